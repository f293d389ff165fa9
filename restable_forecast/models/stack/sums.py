"""A node's predictors: its plants' envelopes, expected outputs and quantiles, summed by technology."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...contracts.levels import LEVELS
from ...features.examples import Examples
from ..climatology import Climatology
from .folds import shifted_rows
from .spread import KNOTS

LOW, MEDIAN, HIGH = 1, 4, 7  # among the knots
LEAST_SCALE = 0.01


@dataclass(frozen=True)
class Sums:
    """Per unit of the node's capacity, one row a step or a block."""

    design: np.ndarray
    quantiles: np.ndarray  # summed, at the knots. They are too wide, and so a cautious guess to start from
    largest: np.ndarray  # the largest plant's, at the knots
    regime: np.ndarray  # a number for each lead day and kind of step: night, calm, full output or none of these

    def __getitem__(self, rows: np.ndarray) -> "Sums":
        return Sums(self.design[rows], self.quantiles[rows], self.largest[rows], self.regime[rows])

    @property
    def scale(self) -> np.ndarray:
        """How wide the lower half of the distribution is."""
        return self.quantiles[:, MEDIAN] - self.quantiles[:, 0] + LEAST_SCALE

    def at(self, level: float) -> np.ndarray:
        weights = [np.interp(ndtri(level), ndtri(KNOTS), unit) for unit in np.eye(len(KNOTS))]
        return self.quantiles @ weights

    def least_in(self, windows: np.ndarray) -> "Sums":
        """For each row of step numbers, its weakest step, and how much stronger the others are."""
        median = self.quantiles[:, MEDIAN][windows]
        weakest = self[np.take_along_axis(windows, median.argmin(axis=1)[:, None], axis=1)[:, 0]]
        more = [median.mean(axis=1) - median.min(axis=1), weakest.largest[:, LOW], weakest.largest[:, MEDIAN]]
        least = self.quantiles[windows].min(axis=1)
        return Sums(np.column_stack([weakest.design, *more]), least, weakest.largest, weakest.regime)

    def without_largest(self) -> "Sums":
        return Sums(self.design, self.quantiles - self.largest, self.largest, self.regime)


def climatologies(history: Examples) -> dict[str, Climatology]:
    """For the plants that are forecast without weather."""
    models = {plant.id: Climatology() for plant in history.plants if plant.id not in history.predictors}
    for plant, model in models.items():
        model.fit(history.of((plant,)))
    return models


def sums_of(examples: Examples, blind: dict[str, Climatology]) -> Sums:
    totals: dict[tuple[str, bool], np.ndarray] = {}
    largest = np.zeros((len(examples.steps), len(KNOTS)))
    for plant, share in zip(examples.plants, examples.shares, strict=True):
        if plant.id in blind:
            alone = examples.of((plant.id,))
            usual = blind[plant.id].predict(alone)
            knots = usual.quantiles[:, np.searchsorted(LEVELS, KNOTS - 1e-9)]
            own = share * alone.ceiling[:, None] * np.column_stack([knots[:, -1], usual.mean, knots])
        else:
            own = share * np.nan_to_num(examples.predictors[plant.id].to_numpy(float))
        largest = np.maximum(largest, own[:, 2:])
        group = plant.technology, plant.id in blind
        totals[group] = totals.get(group, 0) + np.column_stack([own, (own[:, 2 + HIGH] - own[:, 2 + LOW]) ** 2])
    around = shifted_rows(examples, (-3, -2, -1, 1, 2, 3))
    horizon_day = (examples.steps.lead_day.to_numpy() / 7)[:, None]
    parts = [_columns(total, around) for total in totals.values()]
    total = np.sum(list(totals.values()), axis=0)
    quantiles = total[:, 2:-1]
    design = np.hstack([*parts, horizon_day * (quantiles[:, [HIGH]] - quantiles[:, [LOW]])])
    load = total[:, 1] / np.maximum(total[:, 0], 1e-6)
    night = examples.ceiling < 1
    kind = np.select([load < 0.2, load > 0.75, night], [1, 2, 3], 0)
    return Sums(design, quantiles, largest, 4 * examples.steps.lead_day.to_numpy() + kind)


def _columns(total: np.ndarray, around: np.ndarray) -> np.ndarray:
    """All are in units of power, so that all vanish with PV at night."""
    envelope, expected, quantiles, variance = total[:, 0], total[:, 1], total[:, 2:-1], total[:, -1]
    load = expected / np.maximum(envelope, 1e-6)
    running = envelope * expected[around].sum(axis=1) / np.maximum(envelope[around].sum(axis=1), 1e-6)
    low, median, high = quantiles[:, [LOW, MEDIAN, HIGH]].T
    columns = [envelope / 4, expected, expected * load, running - expected, median - expected]
    return np.column_stack([*columns, median - low, high - median, np.sqrt(variance)])
