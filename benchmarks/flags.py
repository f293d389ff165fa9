"""Training on the flagged values too, scored on all hours. `cases.py` gives the same figures without them."""

import logging
import tempfile
from pathlib import Path
from unittest.mock import patch

import restable_forecast as rf
from cases import on_all_hours
from measure import CASES
from restable_forecast.config import load_config
from restable_forecast.measurements.observations import Observations
from restable_forecast.portfolio.nodes import top_node

logging.disable(logging.WARNING)
for case in ("vpp", "pvod"):  # the other cases' plants are among these, or have no flag
    path, first, last = CASES[case]
    config = load_config(path)
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(Observations, "trusted", property(lambda self: self.power)),
    ):
        rf.backtest(
            rf.load_portfolio(path, store=Path(folder, "store")), first, last, refit="monthly", out=Path(folder, "out")
        )
        steps = on_all_hours(config, Path(folder), "stack", [top_node(config)])
    print(
        f"{case}, trained on flagged values too: pinball {steps.loss.mean():.5f}, {steps.below.mean():.2%} below q0.01",
        flush=True,
    )
