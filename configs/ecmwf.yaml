# ECMWF's IFS open data at 0.25 degrees, archived since 2023. CC BY 4.0.
# Back-fill its history first: restable ingest configs/ecmwf.yaml --from 2026-09-01
name: ecmwf-example
timezone: Europe/Paris
resolution: 10min
plants:  # weather from a grid needs coordinates
  - {id: wind-1, technology: wind, capacity_mw: 18.45, latitude: 49.9, longitude: 2.9, tso: rte}
  - {id: pv-1, technology: pv, capacity_mw: 9.7, latitude: 43.6, longitude: 4.1, tso: rte}
production:
  - {files: scada/*.csv}
weather:
  - name: ecmwf
    provider: ecmwf
    # The 00 UTC run comes after a morning gate, so the 18 UTC run of the day before is used.
    delay: 7h35min  # right since 2025-10; the default is an hour longer, which also holds for earlier backtests
