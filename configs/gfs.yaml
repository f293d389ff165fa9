# NOAA's GFS at 0.25 degrees, archived since 2021. Free; credit NOAA.
# Back-fill its history first: restable ingest configs/gfs.yaml --from 2026-09-01
name: gfs-example
timezone: Europe/Paris
resolution: 10min
plants:  # weather from a grid needs coordinates
  - {id: wind-1, technology: wind, capacity_mw: 18.45, latitude: 49.9, longitude: 2.9, tso: rte}
  - {id: pv-1, technology: pv, capacity_mw: 9.7, latitude: 43.6, longitude: 4.1, tso: rte}
production:
  - {files: scada/*.csv}
weather:
  - name: gfs
    provider: gfs
    # To use the NOMADS mirror, or to follow a change of path, give the address yourself:
    # url: https://nomads.ncep.noaa.gov/pub/data/nccf/com/gfs/prod/gfs.{run:%Y%m%d}/{run:%H}/atmos/gfs.t{run:%H}z.pgrb2.0p25.f{step:03d}
horizons:
  day_ahead: {issue_time: "08:30", first_day: 1, last_day: 1}
  week_ahead: {issue_time: "09:00", weekday: wednesday, first_day: 5, last_day: 9}
