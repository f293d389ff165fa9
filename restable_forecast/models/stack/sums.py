"""A node's predictors: its plants' forecasts, summed by technology."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy.special import ndtri

from ...contracts.levels import LEVELS
from ...features.examples import Examples
from ..climatology import Climatology
from .folds import shifted_rows
from .plant import HIGH, KNOTS, LOW, LOWEST, MEDIAN, PlantForecast

LEAST_SCALE = 0.01
CALM_BELOW, FULL_ABOVE = 0.2, 0.75  # expected output, as a share of the envelope


class Regime(IntEnum):
    ORDINARY = 0
    CALM = 1
    FULL = 2
    NIGHT = 3


@dataclass(frozen=True)
class Sums:
    """Per unit of the node's capacity, one row a step or a block."""

    design: np.ndarray  # the columns of the node's regressions
    quantiles: np.ndarray  # summed, at the knots. They are too wide, and so a cautious guess to start from
    largest: np.ndarray  # the largest plant's, at the knots
    lead_day: np.ndarray
    regime: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Sums":
        return Sums(*(values[rows] for values in vars(self).values()))

    @property
    def scale(self) -> np.ndarray:
        """How wide the lower half of the distribution is."""
        return self.quantiles[:, MEDIAN] - self.quantiles[:, LOWEST] + LEAST_SCALE

    @property
    def stratum(self) -> np.ndarray:
        """A number for each pair of lead day and regime."""
        return len(Regime) * self.lead_day + self.regime

    def at(self, level: float) -> np.ndarray:
        weights = [np.interp(ndtri(level), ndtri(KNOTS), unit) for unit in np.eye(len(KNOTS))]
        return self.quantiles @ weights

    def least_in(self, windows: np.ndarray) -> "Sums":
        """For each row of step numbers, its weakest step, and how much stronger the others are."""
        median = self.quantiles[:, MEDIAN][windows]
        weakest = self[np.take_along_axis(windows, median.argmin(axis=1)[:, None], axis=1)[:, 0]]
        more = [median.mean(axis=1) - median.min(axis=1), weakest.largest[:, LOW], weakest.largest[:, MEDIAN]]
        design = np.column_stack([weakest.design, *more])
        return replace(weakest, design=design, quantiles=self.quantiles[windows].min(axis=1))

    def without_largest(self) -> "Sums":
        return replace(self, quantiles=self.quantiles - self.largest)


def climatologies(history: Examples) -> dict[str, Climatology]:
    """For the plants that are forecast without weather."""
    models = {plant.id: Climatology() for plant in history.plants if plant.id not in history.predictors}
    for plant, model in models.items():
        model.fit(history.of((plant,)))
    return models


def sums_of(examples: Examples, blind: dict[str, Climatology]) -> Sums:
    """Plants without weather make groups of their own, since their forecasts are of another kind."""
    totals: dict[tuple[str, bool], PlantForecast] = {}
    variances: dict[tuple[str, bool], np.ndarray] = {}
    largest = np.zeros((len(examples.steps), len(KNOTS)))
    for plant, share in zip(examples.plants, examples.shares, strict=True):
        own, group = _forecast_of(examples, plant.id, blind).times(share), (plant.technology, plant.id in blind)
        largest = np.maximum(largest, own.quantiles)
        totals[group] = totals[group] + own if group in totals else own
        variances[group] = variances.get(group, 0) + _width(own) ** 2
    first, *others = totals.values()
    total, lead_day = sum(others, first), examples.steps.lead_day.to_numpy()
    around = shifted_rows(examples, (-3, -2, -1, 1, 2, 3))
    columns = [column for group in totals for column in _columns(totals[group], variances[group], around)]
    design = np.column_stack([*columns, lead_day / 7 * _width(total)])
    return Sums(design, total.quantiles, largest, lead_day, _regimes(total, examples.ceiling < 1))


def _forecast_of(examples: Examples, plant: str, blind: dict[str, Climatology]) -> PlantForecast:
    if plant not in blind:
        return PlantForecast.from_predictors(examples.predictors[plant])
    alone = examples.of((plant,))
    usual = blind[plant].predict(alone)
    knots = usual.quantiles[:, np.searchsorted(LEVELS, KNOTS - 1e-9)]
    return PlantForecast(knots[:, -1], usual.mean, knots).times(alone.ceiling)


def _width(forecast: PlantForecast) -> np.ndarray:
    return forecast.quantiles[:, HIGH] - forecast.quantiles[:, LOW]


def _load(forecast: PlantForecast) -> np.ndarray:
    return forecast.expected / np.maximum(forecast.envelope, 1e-6)


def _regimes(total: PlantForecast, night: np.ndarray) -> np.ndarray:
    conditions = [_load(total) < CALM_BELOW, _load(total) > FULL_ABOVE, night]
    return np.select(conditions, [Regime.CALM, Regime.FULL, Regime.NIGHT], Regime.ORDINARY)


def _columns(total: PlantForecast, variance: np.ndarray, around: np.ndarray) -> list[np.ndarray]:
    """All are in units of power, so that all vanish with PV at night."""
    envelope, expected = total.envelope, total.expected
    as_in_the_hours_around = envelope * expected[around].sum(axis=1) / np.maximum(envelope[around].sum(axis=1), 1e-6)
    low, median, high = total.quantiles[:, [LOW, MEDIAN, HIGH]].T
    location = [envelope / 4, expected, expected * _load(total), as_in_the_hours_around - expected, median - expected]
    return [*location, median - low, high - median, np.sqrt(variance)]
