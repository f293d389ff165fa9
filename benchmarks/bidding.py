"""The capture of our bid prices on the German case, with monthly refits, with and without its wind and PV forecasts.

Usage: python benchmarks/bidding.py [FIRST LAST]
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd

from measure import CASES, SHARED, copy_of_case
from restable_forecast.config import load_config
from restable_forecast.inputs.ingest import ingest
from restable_forecast.market.bidding import best_bid
from restable_forecast.market.outlook import at_steps, price_outlook
from restable_forecast.portfolio import calendar

days = calendar.days_between(*map(date.fromisoformat, sys.argv[1:] or CASES["germany"][1:]))
prices = pd.read_csv(SHARED / "cases/germany/market.csv.gz", parse_dates=["time"])
for name, table in {"With": prices, "Without": prices.drop(columns=prices.filter(like="forecast").columns)}.items():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        table.to_parquet(folder / "prices.parquet")
        market = {"files": "prices.parquet", "node": "area/germany"}
        config = load_config(copy_of_case("germany", folder, lambda table: table, market=market))
        snapshot = ingest(config, folder / "store")
        outlooks = [price_outlook(snapshot, own[0], own, False) for own in calendar.split_at_refits(days, "monthly")]
    steps = calendar.forecast_steps(config, config.horizon("day_ahead"), days)
    came = steps[["time", "block"]].merge(prices).groupby("block").mean(numeric_only=True)
    marginal, cost = (
        at_steps(pd.concat(tables), steps.time, config.timezone).groupby(steps.block).mean().to_numpy()
        for tables in ([each.marginal["down"] for each in outlooks], [each.energy.below_zero for each in outlooks])
    )
    bids = pd.Series([best_bid(*block)[0] for block in zip(marginal, cost, strict=True)], came.index)
    for rule, bid in {
        f"{name} the forecasts": bids,
        "The same at no cost of our own": pd.Series([best_bid(block, 0)[0] for block in marginal], came.index),
        "0.8 times yesterday": 0.8 * came.down_capacity_price.shift(6),
    }.items():
        won = bid <= came.down_marginal_price
        print(
            f"{rule}: capture {bid[won].sum() / came.down_capacity_price[bid.notna()].sum():.3f}, won {won.mean():.0%}"
        )
