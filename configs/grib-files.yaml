# A GRIB archive of your own.
name: grib-files-example
timezone: Europe/Paris
resolution: 10min
plants:  # weather from a grid needs coordinates
  - {id: wind-1, technology: wind, capacity_mw: 18.45, latitude: 49.9, longitude: 2.9, tso: rte}
  - {id: pv-1, technology: pv, capacity_mw: 9.7, latitude: 43.6, longitude: 4.1, tso: rte}
production:
  - {files: scada/*.csv}
weather:
  - name: arpege
    format: grib
    files: nwp/arpege/**/*.grib2  # editions 1 and 2; any number of steps and runs to a file
    delay: 4h30min                # from a run's start until its files are in this folder
