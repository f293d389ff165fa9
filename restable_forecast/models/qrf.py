"""Quantile regression forest (Meinshausen, 2006), as used by Camal et al. (2018)."""

from quantile_forest import RandomForestQuantileRegressor

from ..contracts.levels import LEVELS
from ..features.examples import Examples
from .base import Prediction, with_mean
from .design import informative, node_predictors
from .jitter import JITTER, jittered


class QuantileForest:
    def fit(self, history: Examples) -> None:
        rows = history.hourly(history.complete & (history.ceiling > 0))
        predictors = node_predictors(history).iloc[rows]
        self.columns = informative(predictors)
        seed = history.config.training.seed
        output = jittered(history.output[rows], seed)
        self.forest = RandomForestQuantileRegressor(
            100,
            min_samples_leaf=10,
            max_features=1 / 3,
            max_samples=min(len(rows), max(1500, len(rows) // 3)),
            max_samples_leaf=None,  # the default, one sample a leaf, overstates low quantiles
            random_state=seed,
        ).fit(predictors[self.columns].to_numpy(), output)

    def predict(self, future: Examples) -> Prediction:
        predictors = node_predictors(future)[self.columns].to_numpy()
        return with_mean(self.forest.predict(predictors, quantiles=list(LEVELS)) - JITTER)
