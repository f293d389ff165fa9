"""Gradient-boosted trees with the pinball loss (Camal et al., 2018): one shallow ensemble for each of a few levels."""

import lightgbm as lgb
import numpy as np

from ..features.examples import Examples
from .base import Prediction, with_mean
from .boosting import QUIET, at_all_levels
from .design import informative, node_predictors

KNOTS = np.array([0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99])
SETTINGS = {"objective": "quantile", "learning_rate": 0.1, "max_depth": 4, "num_leaves": 16, "feature_fraction": 1 / 3}
MOST_TREES, PATIENCE = 300, 15


class BoostedTrees:
    def fit(self, history: Examples) -> None:
        rows = history.hourly(history.complete & (history.ceiling > 0))
        predictors = node_predictors(history).iloc[rows]
        self.columns = informative(predictors)
        table, output = predictors[self.columns].to_numpy(), history.output[rows]
        held = np.unique(history.steps.time.iloc[rows].dt.floor("D"), return_inverse=True)[1] % 10 < 2
        settings = QUIET | SETTINGS | {"seed": history.config.training.seed}
        learned = lgb.Dataset(table[~held], output[~held], params=settings)
        held_out = [lgb.Dataset(table[held], output[held], reference=learned, params=settings)]
        self.boosters = []
        for level in KNOTS:
            stop = lgb.early_stopping(PATIENCE, verbose=False)
            self.boosters.append(
                lgb.train(settings | {"alpha": level}, learned, MOST_TREES, held_out, callbacks=[stop])
            )

    def predict(self, future: Examples) -> Prediction:
        table = node_predictors(future)[self.columns].to_numpy()
        knots = np.column_stack([booster.predict(table, num_threads=1) for booster in self.boosters])
        return with_mean(at_all_levels(knots.clip(0, 1), KNOTS))
