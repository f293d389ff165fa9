"""A simulated pool's response to one real day of frequency and aFRR set points, and to that day ten times over."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from measure import SHARED, restable
from restable_forecast.delivery.setpoints import fcr_setpoint
from restable_forecast.demo.field_test import simulate_response
from restable_forecast.store.files import write_csv

real = pd.read_csv(SHARED / "signals/germany-2025-05-01.csv.gz", parse_dates=["time"])
with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    for product in ("fcr", "afrr"):
        for days in (1, 10):
            frequency, scaled = np.tile(real.frequency_hz, days), np.tile(real.afrr_setpoint_mw / 100, days)
            setpoint = fcr_setpoint(frequency, 10, 10) if product == "fcr" else scaled
            signal = {"frequency_hz": frequency} if product == "fcr" else {"setpoint_mw": scaled}
            write_csv(folder / "day.csv", simulate_response(setpoint, 100, 10, real.time[0]).assign(**signal))
            command = ["verify", folder / "day.csv", "--product", product, "--out", folder]
            run, whole = restable(*command, "--no-dashboard"), restable(*command)
            quality = json.loads((folder / "kpis.json").read_text())["activation_quality"]
            size = (folder / "dashboard.html").stat().st_size / 1e6
            print(
                f"{product}, {days} days: {run}; {whole.seconds:.1f} s with a dashboard of {size:.1f} MB; "
                f"quality {quality:.2%}"
            )
