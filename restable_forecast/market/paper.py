"""The paper's price models (its appendix), each on the last 150 days."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression
from statsmodels.tsa.statespace.sarimax import SARIMAX

from .days import Days

WINDOW, RECENT = 150, 21


class NotConverged(ArithmeticError):
    pass


def paper_model(days: Days, name: str) -> "Arimax | MarkovSwitching | Regression":
    with warnings.catch_warnings(action="ignore"):  # convergence is checked, not printed
        kind: Any = {"day_ahead_price": Arimax, "imbalance_price": MarkovSwitching}.get(name, Regression)
        return kind(days, name)


class Arimax:
    """(2,1,1)(1,0,1)24. The wind and PV forecasts stand in for the paper's traded volume."""

    def __init__(self, days: Days, name: str) -> None:
        self.name = name
        inputs = pd.DataFrame(
            {n: table[-WINDOW:].ravel() for n, table in days.tables.items() if n.endswith("_forecast_mw")}
        )
        self.scales = inputs.std().loc[lambda spread: spread > 0]
        prices, exogenous = self._series(days, WINDOW)
        model = SARIMAX(
            prices[:-24],
            exogenous[:-24] if len(self.scales) else None,
            (2, 1, 1),
            (1, 0, 1, 24),
            concentrate_scale=True,
        )
        self.fitted = model.fit(disp=False, maxiter=100, low_memory=True, cov_type="none")
        if not self.fitted.mle_retvals["converged"]:
            raise NotConverged

    def _series(self, days: Days, length: int) -> tuple[np.ndarray, np.ndarray]:
        inputs = pd.DataFrame(
            {name: days.tables[name][-length:].ravel() / scale for name, scale in self.scales.items()}
        )
        return days.tables[self.name][-length:].ravel(), inputs.ffill().bfill().to_numpy()

    def predict(self, days: Days) -> np.ndarray:
        prices, exogenous = self._series(days, RECENT)
        past, coming = (exogenous[:-24], exogenous[-24:]) if len(self.scales) else (None, None)
        return (
            self.fitted.model.clone(prices[:-24], past)
            .filter(self.fitted.params, cov_type="none")
            .forecast(24, exog=coming)
        )


class MarkovSwitching:
    """Three regimes, for each hour of the day. An hour that does not converge takes its usual price."""

    def __init__(self, days: Days, name: str) -> None:
        self.name, self.fitted = name, {}
        for hour in range(24):
            try:
                fitted = self._model(days, hour).fit(maxiter=200, em_iter=20, cov_type="none")
            except (np.linalg.LinAlgError, RuntimeError, ValueError):
                continue
            if fitted.mle_retvals["converged"] and np.isfinite(fitted.llf):
                self.fitted[hour] = fitted.params
        if len(self.fitted) < 12:
            raise NotConverged
        self.remark = f"{24 - len(self.fitted)} of 24 hours did not converge" if len(self.fitted) < 24 else ""

    def _model(self, days: Days, hour: int) -> MarkovRegression:
        prices = days.persistence(self.name)[-WINDOW:, hour]
        return MarkovRegression(prices[~np.isnan(prices)] / 100, 3, switching_variance=True)

    def predict(self, days: Days) -> np.ndarray:
        forecast = days.usual(self.name)[-1].copy()
        for hour, parameters in self.fitted.items():
            model = self._model(days, hour)
            with np.errstate(all="ignore"):
                state = model.filter(parameters, cov_type="none")
            moves = np.linalg.matrix_power(state.regime_transition[:, :, 0], days.lag_of(self.name))
            mean = 100 * parameters[model.parameters["exog"]] @ moves @ state.filtered_marginal_probabilities[-1]
            forecast[hour] = mean if np.isfinite(mean) else forecast[hour]
        return forecast


class Regression:
    """A random forest for capacity prices; PCA and SVR for activation probabilities; SVR for energy prices."""

    def __init__(self, days: Days, name: str) -> None:
        self.name, target = name, days.tables[name][-WINDOW:].ravel()
        svr = TransformedTargetRegressor(SVR(), transformer=StandardScaler())
        self.is_forest = name.endswith(("_capacity_price", "_marginal_price"))
        if self.is_forest:
            steps = [RandomForestRegressor(100, min_samples_leaf=5, max_features=1 / 3, random_state=0)]
        else:
            steps = [StandardScaler(), PCA(0.95), svr] if name.endswith("_activation") else [StandardScaler(), svr]
        known = ~np.isnan(target)
        self.pipeline = make_pipeline(SimpleImputer(keep_empty_features=True), *steps)
        self.pipeline.fit(self._predictors(days)[-len(target) :][known], target[known])

    def predict(self, days: Days) -> np.ndarray:
        return self.pipeline.predict(self._predictors(days)[-24:])

    def _predictors(self, days: Days) -> np.ndarray:
        """The forest (eq. 21) sees only its own price, at the same hour of the last seven known days."""
        if not self.is_forest:
            return days.predictors(self.name)
        return np.column_stack([days.before(self.name, lag).ravel() for lag in range(1, 8)])
