"""Ingesting clean rows, beside `pandas.read_csv` with date parsing. Whole processes are timed."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from measure import measure, restable

PLANTS = [f"plant-{number}" for number in range(100)]
with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    plants = [{"id": plant, "technology": "wind", "capacity_mw": 10} for plant in PLANTS]
    settings = {
        "name": "x",
        "timezone": "UTC",
        "resolution": "10min",
        "plants": plants,
        "production": {"files": "p.csv"},
    }
    (folder / "p.yaml").write_text(yaml.safe_dump(settings))
    for rows in (2_500_000, 5_000_000, 10_000_000):
        times = pd.date_range("2022-01-01", periods=rows // 100, freq="10min").strftime("%Y-%m-%dT%H:%M:%SZ")
        power = np.random.default_rng(0).uniform(0, 10, rows).round(3)
        pd.DataFrame({"time": times.repeat(100), "plant": PLANTS * len(times), "power_mw": power}).to_csv(
            folder / "p.csv", index=False
        )
        plain = measure("-c", f"import pandas; pandas.read_csv({str(folder / 'p.csv')!r}, parse_dates=['time'])")
        ours = restable("ingest", folder / "p.yaml", "--store", folder / str(rows))
        print(f"{rows:,} rows: pandas {plain}; ingest {ours}; {ours.seconds / plain.seconds:.2f} times", flush=True)
