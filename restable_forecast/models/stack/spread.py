"""Stage 2: quantiles around the expected output, pooled over the plants of one technology."""

import lightgbm as lgb
import numpy as np
from quantile_forest import ExtraTreesQuantileRegressor

from ..boosting import QUIET

KNOTS = np.array([0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99])
MOST_ROWS = 70_000
TREES = 60
BOOSTING = {
    "objective": "quantile",
    "learning_rate": 0.12,
    "num_leaves": 14,
    "min_data_in_leaf": 150,
    "feature_fraction": 0.5,
}
# The library pads every leaf to the largest, and a plant without coordinates has one with all its nights.
FOREST = {"n_estimators": 50, "min_samples_leaf": 8, "max_features": 0.4, "max_samples_leaf": 40}
FOREST_SHARE = 0.5
FOREST_FOR = ("pv",)
JITTER = 1e-6


class Spread:
    """Learns from half of the weeks, so that the other half can show how far to trust it.

    The first column of a table is the expected output.
    """

    def fit(self, table: np.ndarray, target: np.ndarray, weight: np.ndarray, technology: str, seed: int) -> None:
        settings = QUIET | BOOSTING | {"seed": seed}
        data = lgb.Dataset(table, target - table[:, 0], weight=weight, params=settings)
        self.boosters = [lgb.train(settings | {"alpha": level}, data, TREES) for level in KNOTS]
        self.forest = None
        if technology in FOREST_FOR:
            noisy = target + np.random.default_rng(seed).uniform(0, JITTER, len(target))
            self.forest = ExtraTreesQuantileRegressor(**FOREST, random_state=seed).fit(
                table, noisy, sample_weight=weight
            )

    def predict(self, table: np.ndarray) -> np.ndarray:
        if not len(table):
            return np.empty((0, len(KNOTS)))
        errors = np.column_stack([booster.predict(table, num_threads=1) for booster in self.boosters])
        quantiles = np.maximum(np.sort(table[:, :1] + errors, axis=1), 0)
        if self.forest:
            quantiles = (1 - FOREST_SHARE) * quantiles + FOREST_SHARE * self.forest.predict(table, list(KNOTS))
        return quantiles
