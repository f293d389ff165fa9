"""Models on the real cases, with monthly refits on the scored months. Prints a row of docs/benchmarks.md for each.

Usage: python benchmarks/cases.py [CASE...] [MODEL...]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from measure import CASES, backtest
from restable_forecast.config import load_config
from restable_forecast.contracts.levels import LEVELS, QUANTILE_COLUMNS
from restable_forecast.inputs.ingest import ingest
from restable_forecast.models import BENCHMARKS, MODELS
from restable_forecast.portfolio.nodes import node_capacities, nodes, top_node


def on_all_hours(config, folder, model, chosen):
    """Steps with their loss per unit, flagged or not, from the result file and the plain measurements."""
    production = ingest(config, folder / "store").read("production")
    power = production.pivot(index="time", columns="plant", values="power_mw").clip(lower=0)
    tables = []
    for node in chosen:
        filters = [("model", "==", model), ("node", "==", node)]
        table = pd.read_parquet(folder / "out/forecasts.parquet", filters=filters)
        y = power[list(nodes(config)[node])].sum(axis=1, skipna=False).reindex(table.time).to_numpy().round(6)
        error = (y[:, None] - table[QUANTILE_COLUMNS[2:]].to_numpy()) / node_capacities(config)[node]
        loss = np.maximum(LEVELS[2:] * error, (LEVELS[2:] - 1) * error).mean(axis=1)
        tables.append(table[["issued_at", "node"]].assign(loss=loss, below=y < table["q0.01"]).dropna())
    return pd.concat(tables)


def rows(case, models, folder):
    config = load_config(CASES[case][0])
    run, scores = backtest(*CASES[case], folder, *(part for model in models for part in ("--model", model)))
    competition = case in ("wind", "solar")
    chosen = [f"plant/{plant.id}" for plant in config.plants] if competition else [top_node(config)]
    print(f"{case}: {run}")
    for model in [*models, *BENCHMARKS]:
        steps = on_all_hours(config, folder, model, chosen)
        # The competition averaged over plants, then over months.
        pinball = steps.groupby(steps.issued_at.dt.month if competition else steps.node).loss.mean().mean()
        own = scores[model].unstack().loc[chosen].mean()
        reserve = own.filter(regex=r"_reserve_(mean|failed_blocks|failed_blocks_n1|availability(_all_hours)?)$")
        print(
            f"| {case} | {model} | {pinball:.5f} | {steps.below.mean():.2%} | unflagged: {own.pinball:.5f}, NRMSE "
            f"{own.nrmse:.4f}, {own['below_q0.01']:.2%}, {own['below_q0.001']:.2%}, flagged {own.steps_flagged:.0f} |",
            reserve.dropna().round(4).to_dict() if model == models[0] else "",
            flush=True,
        )


if __name__ == "__main__":
    learning = [name for name, kind in MODELS.items() if kind.uses_weather]
    for case in [name for name in sys.argv if name in CASES] or CASES:
        models = [name for name in sys.argv if name in MODELS] or learning
        with tempfile.TemporaryDirectory() as folder:
            # The German case has no wind components and no irradiance.
            rows(case, [model for model in models if (case, model) != ("germany", "knn_kde")], Path(folder))
