"""Quantiles of the training production, by time of day where the node has PV."""

import numpy as np

from ..contracts.levels import LEVELS
from ..features.examples import Examples
from .base import Prediction


def _time_of_day(examples: Examples) -> np.ndarray:
    """In UTC, since the sun ignores clock changes."""
    time = examples.steps.time.dt
    return (time.hour * 60 + time.minute).to_numpy() * examples.has_pv


class Climatology:
    def fit(self, history: Examples) -> None:
        minutes, output = _time_of_day(history)[history.complete], history.output[history.complete]
        self.minutes = np.unique(minutes)
        samples = [output[minutes == minute] for minute in self.minutes]
        self.quantiles = np.array([np.quantile(sample, LEVELS, method="weibull") for sample in samples])
        self.means = np.array([sample.mean() for sample in samples])

    def predict(self, future: Examples) -> Prediction:
        apart = np.abs(_time_of_day(future)[:, None] - self.minutes)
        nearest = np.minimum(apart, 1440 - apart).argmin(axis=1)
        return Prediction(self.quantiles[nearest], self.means[nearest])
