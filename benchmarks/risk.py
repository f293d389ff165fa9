"""Sold blocks that fail, with `stack`, `firm` and monthly refits. Prints a row of docs/benchmarks.md for each case.

Usage: python benchmarks/risk.py [CASE...]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import restable_forecast as rf
from measure import RISK_CASES, copy_of_case

VARIANTS = {"vpp, 60 days": "vpp", "finland, week ahead": "finland"}


def row(name, folder):
    config, first, last = RISK_CASES[VARIANTS.get(name, name)]
    if name == "vpp, 60 days":
        config = copy_of_case("vpp", folder, lambda table: table, training={"window": "60d"})
    portfolio = rf.load_portfolio(config, store=folder / "store")
    results = rf.backtest(portfolio, first, last, refit="monthly", horizon="week_ahead" if "week" in name else None)
    scores = results.scores.query("model == 'stack'").pivot(index="node", columns="metric", values="value")
    top = scores.loc[max(portfolio.nodes, key=portfolio.nodes.get)]
    plants, failed = scores[scores.index.str.startswith("plant/")], "firm_reserve_failed_sold_blocks"
    pooled = (plants[failed] * plants.firm_reserve_sold_blocks).sum() / plants.firm_reserve_sold_blocks.sum()
    print(
        f"| {name} | {top[failed]:.2%} of {top.firm_reserve_sold_blocks:.0f} | {top[failed + '_low']:.1%} to "
        f"{top[failed + '_high']:.1%} | {top.firm_reserve_mean:.4f} | {pooled:.2%} | {top.firm_n1_reserve_mean:.4f} | "
        f"{top.pinball:.5f} |",
        flush=True,
    )
    if name == "elia":
        print(against_the_operator(config, results), f"{scores['below_q0.05']['plant/wind']:.1%} below q0.05")


def against_the_operator(config, results):
    rival = pd.read_csv(config.parent / "operator.csv.gz", parse_dates=["time"])
    rival = rival.query("plant == 'wind' and horizon == 'dayahead11h'").set_index("time").point
    measured = pd.read_csv(config.parent / "production.csv.gz", parse_dates=["time"]).query("plant == 'wind'")
    ours = results.forecasts.query("model == 'stack' and node == 'plant/wind'").set_index("time")["q0.5"]
    both = pd.DataFrame({"ours": ours, "rival": rival, "y": measured.set_index("time").power_mw}).dropna()
    return f"Wind: MAE {(both.ours - both.y).abs().mean() / (both.rival - both.y).abs().mean():.3f} of the operator's;"


if __name__ == "__main__":
    for name in sys.argv[1:] or [*RISK_CASES, *VARIANTS]:
        with tempfile.TemporaryDirectory() as folder:
            row(name, Path(folder))
