"""What drives a model: how much its loss grows when one weather variable is taken from other days (Breiman, 2001)."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..config import DAY
from ..features.examples import Examples
from ..features.weather import split_name
from ..levels import LEVELS
from ..models.base import Prediction
from ..scoring.metrics import quantile_loss

MOST_VARIABLES = 40


def permutation_importance(
    predict: Callable[[Examples], Prediction], future: Examples, outcome: np.ndarray
) -> dict[str, float]:
    """By variable, with all its lags at all plants of one technology: the relative rise in pinball loss."""
    a_day = DAY // future.config.resolution
    shift = len(future.steps) // a_day // 2 * a_day  # whole days, so that the time of day still fits
    scored = future.has_weather & np.roll(future.has_weather, shift) & ~np.isnan(outcome)
    if not shift or not scored.any():
        return {}

    def loss(examples: Examples) -> float:
        return quantile_loss(outcome[scored], predict(examples).quantiles[scored], LEVELS).mean()

    groups: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for plant in (plant for plant in future.plants if plant.id in future.predictors):
        for column in future.predictors[plant.id]:
            source, variable, _ = split_name(column)
            groups[f"{variable} ({plant.technology}, {source})"][plant.id].append(column)
    base, importance = max(loss(future), 1e-12), {}
    for name, columns in list(groups.items())[:MOST_VARIABLES]:
        predictors = dict(future.predictors)
        for plant_id, names in columns.items():
            table = predictors[plant_id] = predictors[plant_id].copy()
            table[names] = np.roll(table[names].to_numpy(), shift, axis=0)
        importance[name] = loss(replace(future, predictors=predictors)) / base - 1
    return dict(sorted(importance.items(), key=lambda item: -item[1]))
