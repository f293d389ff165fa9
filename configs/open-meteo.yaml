# Open-Meteo: the quickest start, with no GRIB. Its free tier is for non-commercial use.
# Back-fill its history first: restable ingest configs/open-meteo.yaml --from 2026-09-01
name: open-meteo-example
timezone: Europe/Paris
resolution: 10min
plants:  # weather from a grid needs coordinates
  - {id: wind-1, technology: wind, capacity_mw: 18.45, latitude: 49.9, longitude: 2.9, tso: rte}
  - {id: pv-1, technology: pv, capacity_mw: 9.7, latitude: 43.6, longitude: 4.1, tso: rte}
production:
  - {files: scada/*.csv}
weather:
  - name: ecmwf
    provider: open-meteo
    model: ecmwf  # or gfs, or arpege
    # api_key_variable: OPEN_METEO_KEY  # for customers: the environment variable that holds the key
