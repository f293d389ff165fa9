"""MASE of the default and the paper's price models, with monthly refits: on the German case's scored months, and for
activations on the export of 2021 to 2022."""

import tempfile
import time
from datetime import date
from pathlib import Path

import pandas as pd

from measure import CASES, SHARED, copy_of_case
from restable_forecast.config import load_config
from restable_forecast.inputs.ingest import ingest
from restable_forecast.market.activation import with_activation
from restable_forecast.market.outlook import at_steps, price_outlook, scaled_errors
from restable_forecast.portfolio import calendar

SPANS = {
    "cases/germany/market.csv.gz": CASES["germany"][1:],
    "exports/smard-afrr-activation-2021-2022.csv": ("2022-02-15", "2022-09-13"),
}
for file, span in SPANS.items():
    for models in ("default", "paper"):
        with tempfile.TemporaryDirectory() as temporary:
            market = {"files": str(SHARED / file), "node": "area/germany", "price_models": models}
            config = load_config(copy_of_case("germany", Path(temporary), lambda table: table, market=market))
            snapshot, start = ingest(config, Path(temporary, "store")), time.perf_counter()
            periods = calendar.split_at_refits(calendar.days_between(*map(date.fromisoformat, span)), "monthly")
            outlooks = [price_outlook(snapshot, days[0], days, with_copula=False) for days in periods]
            outcome = with_activation(snapshot.read("market"))
        forecasts = (
            at_steps(pd.concat(getattr(each, kind) for each in outlooks), outcome.time, config.delivery_zone)
            for kind in ("expected", "persistence")
        )
        print(f"{file}, {models}, {time.perf_counter() - start:.0f} s:\n{scaled_errors(*forecasts, outcome).round(2)}")
        print(*(warning for each in outlooks for warning in each.warnings), sep="\n", flush=True)
