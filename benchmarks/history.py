"""An export of 13 plants' last week, overwritten on 365 days: the time of an ingest, and the size of the store."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from restable_forecast.config import load_config
from restable_forecast.inputs.ingest import ingest

plants = [{"id": f"w{number}", "technology": "wind", "capacity_mw": 9} for number in range(13)]
times = pd.date_range("2024-01-01", periods=96 * 371, freq="15min", tz="UTC", name="time")
power = np.random.default_rng(0).uniform(0, 9, (len(times), len(plants))).round(3)
rows = pd.DataFrame(power, times, [plant["id"] for plant in plants])
settings = {"name": "simulated", "timezone": "UTC", "resolution": "15min", "plants": plants}


def timed(table, store):
    table.to_csv(folder / "latest.csv")
    start = time.perf_counter()
    ingest(load_config(folder / "portfolio.yaml"), folder / store)
    return time.perf_counter() - start


def megabytes(store):
    return sum(path.stat().st_size for path in (folder / store).rglob("*") if path.is_file()) / 1e6


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    production = {"files": "latest.csv", "unit": "MW"}
    (folder / "portfolio.yaml").write_text(yaml.safe_dump(settings | {"production": production}))
    timed(rows, "once")
    seconds = [timed(rows[96 * day : 96 * (day + 7)], "daily") for day in range(365)]
    print(
        f"Ingest after the first overwrites {np.median(seconds[1:6]):.3f} s, the last {np.median(seconds[-5:]):.3f} s."
    )
    print(f"The store has {megabytes('daily'):.2f} MB, and one from a single file {megabytes('once'):.2f} MB.")
