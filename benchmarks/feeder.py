"""The equivalent of the simulated feeder, with events 5 and 6 held out: as it is, and with noise on every column."""

import time

import numpy as np
import pandas as pd

import restable_forecast as rf
from measure import SHARED

clean, rng = pd.read_csv(SHARED / "signals/feeder.csv.gz"), np.random.default_rng(0)
noisy = clean.copy()
for column in ("voltage_pu", "p_mw", "q_mvar"):
    noisy[column] += rng.normal(0, 0.005 * np.ptp(clean[column]), len(clean))
for name, table in {"clean": clean, "noisy": noisy}.items():
    start, errors = time.perf_counter(), rf.equivalent(table, 20, test_events=[5, 6]).summary["test"]
    shown = {model: [f"{own[f'{power}_rmse_over_range']:.2%}" for power in "pq"] for model, own in errors.items()}
    print(f"{name}, {time.perf_counter() - start:.0f} s: RMSE over range of P and Q {shown}", flush=True)
