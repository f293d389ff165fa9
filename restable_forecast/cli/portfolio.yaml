# A portfolio for restable-forecast. Paths are relative to this file.
# `restable check` shows how the files were read.
name: my-portfolio
timezone: Europe/Paris  # decides delivery days, issue times and product blocks
resolution: 10min       # from 5min to 1h

plants:
  # partner, tso and area are optional; each name becomes a node with a forecast of its own.
  - {id: wind-1, technology: wind, capacity_mw: 18.45, latitude: 49.9, longitude: 2.9,
     partner: north-wind, tso: rte, area: continental-europe}
  - {id: pv-1, technology: pv, capacity_mw: 9.7, latitude: 43.6, longitude: 4.1,
     partner: south-sun, tso: rte, area: continental-europe}

groups:  # further nodes of your choice
  field_test: [wind-1]

production:
  # Exports as you have them. Training needs at least 14 days.
  - files: production/*.csv
    delay: 0min  # from the end of an interval until its measurement reaches you
    # Only what the files do not tell:
    # timezone: Europe/Paris
    # label: end                       # if 00:10 stands for 00:00 to 00:10
    # unit: kW
    # columns: {wind-1: "Its header"}
    # plant_names: {wind-1: [T1, T2]}  # a plant is the sum of its turbines

weather:
  # Columns: run, time, plant, then any of u10, v10, u100, v100, t2m, tcc, ghi, or your own.
  - name: arpege
    format: table
    files: weather/*.csv
    delay: 4h30min  # from a run's start until you have it. Too short a delay flatters every backtest
  # With no forecasts of your own, take this instead, and back-fill with `restable ingest --from DATE`:
  # - {name: ecmwf, provider: open-meteo, model: ecmwf}

horizons:  # first_day and last_day are delivery days, counted from the issue day
  day_ahead: {issue_time: "08:30", first_day: 1, last_day: 1}
  week_ahead: {issue_time: "09:00", weekday: wednesday, first_day: 5, last_day: 9}

training:
  refit: 7d  # or monthly

reserve:
  risk: 0.01  # the chance of falling short that you accept
  product_length: 1h
  method: firm  # or firm_n1, to hold even if the largest plant trips
