# Daily operation with offers, planned outages and a weekly search for field-test windows.
name: trading-example
timezone: Europe/Berlin
resolution: 15min
plants:
  - {id: north, technology: wind, capacity_mw: 48, latitude: 53.3, longitude: 13.8, tso: 50hertz}
  - {id: south, technology: pv, capacity_mw: 20, latitude: 51.8, longitude: 11.6, tso: 50hertz, joins: 2027-03-01}
production:
  - {files: scada/*.csv, timezone: Europe/Berlin, label: end, unit: kW, delay: 1h}
weather:
  - {name: arpege, provider: arpege}
  - {name: gfs, provider: gfs}  # for the week, and the day's fallback
outages:
  - {files: outages.xlsx, timezone: Europe/Berlin}
horizons:
  day_ahead: {issue_time: "08:30", first_day: 1, last_day: 1, sources: arpege}
  week_ahead: {issue_time: "09:00", weekday: wednesday, first_day: 5, last_day: 9, sources: gfs}
reserve: {risk: 0.01, product_length: 4h, method: firm}
market:
  node: tso/50hertz
  zone: 50Hertz  # writes bid files, and settles as bid
  files: [smard/*.csv, regelleistung/*.xlsx]
field_test: {node: tso/50hertz, band_mw: 4}
operation: {outbox: outbox}
