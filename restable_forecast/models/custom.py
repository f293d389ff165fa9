"""A user's own model, behind the interface of ours."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..contracts.levels import LEVELS
from ..errors import InputError
from ..features.examples import Examples
from .base import Prediction, with_mean
from .design import node_predictors


class Custom:
    def __init__(self, name: str, new: Callable[[], Any]) -> None:
        self.name, self.new = name, new

    def fit(self, history: Examples) -> None:
        rows = history.complete & (history.ceiling > 0)
        self.model = self.new()
        self.model.fit(node_predictors(history).set_axis(history.steps.time)[rows], history.output[rows])

    def predict(self, future: Examples) -> Prediction:
        quantiles = np.asarray(self.model.predict(node_predictors(future).set_axis(future.steps.time)), dtype=float)
        if quantiles.shape != (len(future.steps), len(LEVELS)) or not np.isfinite(quantiles).all():
            raise InputError(
                f"The model {self.name} must predict a finite number for each row and each of LEVELS, "
                f"{len(future.steps)} by {len(LEVELS)}. It gave the shape {quantiles.shape}."
            )
        return with_mean(quantiles.clip(0, 1))
