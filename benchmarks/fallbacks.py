"""Real cases with a fifth of their weather runs and a week of measurements withheld."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import restable_forecast as rf
from measure import CASES, copy_of_case

logging.disable(logging.WARNING)


def withheld(table, first):
    if "run" in table:
        runs = table.run.unique()
        return table[table.run.isin(runs[np.random.default_rng(0).random(len(runs)) >= 0.2])]
    return table[~table.time.between(first + pd.Timedelta("9D"), first + pd.Timedelta("16D"))]


for case in ("germany", "vpp"):
    _, first, last = CASES[case]
    with tempfile.TemporaryDirectory() as temporary:
        start = pd.Timestamp(first, tz="UTC")
        portfolio = rf.load_portfolio(
            copy_of_case(case, Path(temporary), lambda table, start=start: withheld(table, start))
        )
        if case == "germany":
            records = [rf.forecast(portfolio, day).record for day in pd.date_range(first, periods=31)]
            print(
                f"{case}: {len(records)} of 31 days issued, {sum(bool(r['fallbacks']) for r in records)} "
                "with a fallback"
            )
        results, top = (
            rf.backtest(portfolio, first, last, refit="monthly"),
            max(portfolio.nodes, key=portfolio.nodes.get),
        )
        days = results.tables["fallbacks"].query("model == 'stack'").issued_at
        steps = pd.read_parquet(
            results.folder / "forecasts.parquet", filters=[("model", "==", "stack"), ("node", "==", top)]
        )
        power = pd.read_parquet(Path(temporary, "production.parquet")).pivot(
            index="time", columns="plant", values="power_mw"
        )
        steps = steps[steps.issued_at.isin(days)].join(
            power.sum(axis=1, skipna=False).rename("y").dropna(), on="time", how="inner"
        )
        print(
            f"{case}: {(steps.y < steps['q0.01']).mean():.2%} below q0.01 on {days.nunique()} fallback days", flush=True
        )
