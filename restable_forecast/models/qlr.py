"""Linear quantile regression on the unlagged weather (Camal et al., 2018)."""

import warnings

import numpy as np
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.regression.quantile_regression import QuantReg
from statsmodels.tools.sm_exceptions import ModelWarning

from ..features.examples import Examples
from .base import Prediction, with_mean
from .boosting import at_all_levels
from .design import informative, node_predictors

KNOTS = np.array([0.001, 0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99])
ROWS_A_PREDICTOR = 30


class LinearQuantiles:
    def fit(self, history: Examples) -> None:
        rows = history.hourly(history.complete & (history.ceiling > 0))
        predictors = node_predictors(history, lags=(0,)).iloc[rows]
        self.columns = informative(predictors)
        # A rotation changes no fit. It only drops directions where a large node has more predictors than it can learn.
        components = max(1, min(len(self.columns), len(rows) // ROWS_A_PREDICTOR))
        self.rotation = make_pipeline(StandardScaler(), PCA(components, svd_solver="full"))
        self.rotation.fit(predictors[self.columns].to_numpy(float))
        regression = QuantReg(history.output[rows], self._design(history)[rows])
        warnings.filterwarnings("ignore", category=ModelWarning)  # the last digits of a coefficient do not matter
        with np.errstate(all="ignore"):
            self.coefficients = np.column_stack([regression.fit(k, max_iter=100, p_tol=1e-4).params for k in KNOTS])

    def _design(self, examples: Examples) -> np.ndarray:
        rotated = self.rotation.transform(node_predictors(examples, lags=(0,))[self.columns].to_numpy(float))
        varies = self.rotation[-1].explained_variance_ > 1e-8
        return np.column_stack([np.ones(len(rotated)), rotated[:, varies]])

    def predict(self, future: Examples) -> Prediction:
        return with_mean(at_all_levels((self._design(future) @ self.coefficients).clip(0, 1), KNOTS))
