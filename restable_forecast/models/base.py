"""The interface of a model."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..features.examples import Examples


@dataclass(frozen=True)
class Prediction:
    """Per unit of the node's capacity, one row a step."""

    quantiles: np.ndarray  # a column for each of `levels.LEVELS`
    mean: np.ndarray
    reserve: dict[str, np.ndarray] = field(default_factory=dict)  # by method; a block takes its steps' least value


class Model(Protocol):
    """One node's model. It is built without arguments, must be picklable, and uses a single thread."""

    def fit(self, history: Examples) -> None:
        """Learn `history.output` on the steps that `history.complete` marks."""

    def predict(self, future: Examples) -> Prediction:
        """Forecast every step. Those outside `future.has_weather` are discarded, so any number will do there."""


class Shared(Protocol):
    """A stage that runs once for the whole portfolio, and replaces the predictors that node models are given."""

    def fit(self, history: Examples) -> Examples: ...

    def transform(self, future: Examples) -> Examples: ...


def bounded(prediction: Prediction, ceiling: np.ndarray) -> Prediction:
    """What holds for every model: quantiles in order, and nothing below zero or above what the plants can give."""
    return Prediction(
        np.clip(np.sort(prediction.quantiles, axis=1), 0, ceiling[:, None]),
        np.clip(prediction.mean, 0, ceiling),
        {method: np.clip(band, 0, ceiling) for method, band in prediction.reserve.items()},
    )


def with_mean(quantiles: np.ndarray) -> Prediction:
    """A prediction whose mean is that of its percentiles, the outermost ones standing for their tails."""
    return Prediction(quantiles, (quantiles[:, 2:].sum(axis=1) + (quantiles[:, 1] + quantiles[:, -1]) / 2) / 100)
