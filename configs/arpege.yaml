# Météo-France's ARPEGE at 0.1 degrees for the day, and GFS for the week, as in REstable. Etalab 2.0.
# Back-fill its history first: restable ingest configs/arpege.yaml --from 2026-09-01
name: arpege-example
timezone: Europe/Paris
resolution: 10min
plants:  # weather from a grid needs coordinates
  - {id: wind-1, technology: wind, capacity_mw: 18.45, latitude: 49.9, longitude: 2.9, tso: rte}
  - {id: pv-1, technology: pv, capacity_mw: 9.7, latitude: 43.6, longitude: 4.1, tso: rte}
production:
  - {files: scada/*.csv}
weather:
  - name: arpege
    provider: arpege
    keep_raw: nwp/arpege  # the service keeps about 14 days; a plant that is added later needs these files
    # archive: nwp/earlier-runs/*.parquet  # tables of older runs, if you have them
  - {name: gfs, provider: gfs}
horizons:
  day_ahead: {issue_time: "08:30", first_day: 1, last_day: 1, sources: arpege}
  week_ahead: {issue_time: "09:00", weekday: wednesday, first_day: 5, last_day: 9, sources: gfs}
