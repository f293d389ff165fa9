"""A simulated pool's response to one real day of frequency and aFRR set points, and to that day ten times over."""

import json
import tempfile
from pathlib import Path

import pandas as pd

from measure import SHARED, restable
from restable_forecast.config.control import Control
from restable_forecast.control.loop import pool_of
from restable_forecast.control.rehearsal import simulate
from restable_forecast.delivery.products import PRODUCTS
from restable_forecast.delivery.setpoints import fcr_setpoint
from restable_forecast.store.files import write_csv

real = pd.read_csv(SHARED / "signals/germany-2025-05-01.csv.gz", parse_dates=["time"])
with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    for product in ("fcr", "afrr"):
        signal = real[["time", "frequency_hz"]].assign(setpoint_mw=fcr_setpoint(real.frequency_hz.to_numpy(), 10, 10))
        if product == "afrr":
            signal = real[["time"]].assign(setpoint_mw=real.afrr_setpoint_mw / 100)
        day = simulate(pool_of({"a": 50, "b": 40, "c": 30}, 10, PRODUCTS[product], Control()), signal)
        for days in (1, 10):
            times = pd.date_range(real.time[0], periods=days * len(day), freq="s")
            write_csv(folder / "day.csv", pd.concat([day] * days).assign(time=times))
            command = ["verify", folder / "day.csv", "--product", product, "--out", folder]
            run, whole = restable(*command, "--no-dashboard"), restable(*command)
            quality = json.loads((folder / "kpis.json").read_text())["activation_quality"]
            size = (folder / "dashboard.html").stat().st_size / 1e6
            print(
                f"{product}, {days} days: {run}; {whole.seconds:.1f} s with a dashboard of {size:.1f} MB; "
                f"quality {quality:.2%}"
            )
