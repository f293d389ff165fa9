# The smallest useful portfolio: one control area, with production and weather as tables.
# `restable init DIR` writes a fuller file.
name: two-farms
timezone: Europe/Berlin
resolution: 15min
plants:
  - {id: north, technology: wind, capacity_mw: 24, tso: 50hertz}
  - {id: south, technology: wind, capacity_mw: 12.6, tso: 50hertz}
production:
  - {files: scada/*.csv}
weather:
  # The vendor's 00 UTC run reaches us at 06:00 UTC.
  - {name: vendor, format: table, files: vendor/*.parquet, delay: 6h}
reserve: {risk: 0.01, product_length: 4h}
