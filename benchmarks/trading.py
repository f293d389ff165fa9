"""Offers on the German case: the default product, the symmetric one, and a fixed penalty."""

import tempfile
from pathlib import Path

import pandas as pd

from measure import CASES, SHARED, backtest, copy_of_case

_, first, last = CASES["germany"]
market = {"files": str(SHARED / "cases/germany/market.csv.gz"), "node": "area/germany"}
for name, settings in {
    "downward": {},
    "symmetric": {"product": "symmetric"},
    "1,000 EUR": {"penalty_eur": 1000},
}.items():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        path = (
            copy_of_case("germany", folder, lambda table: table, market=market | settings)
            if settings
            else SHARED / "cases/germany/trading.yaml"
        )
        run, _ = backtest(path, first, last, folder)
        table = pd.read_csv(folder / "out/settlement.csv").filter(regex="strategy|gain|won|capture|under|band|cvar")
        print(f"{name}: {run}\n{table.round(4).to_string()}", flush=True)
