"""Stage 1: one plant's expected output, as a share of its envelope."""

import lightgbm as lgb
import numpy as np
from scipy.linalg import solve
from scipy.spatial.distance import cdist

from ...features.examples import Examples
from ..boosting import QUIET
from .folds import FOLDS
from .linear import fit_quantile

TREES = 130
BOOSTING = {
    "objective": "huber",
    "alpha": 0.1,
    "learning_rate": 0.15,
    "num_leaves": 20,
    "min_data_in_leaf": 30,
    "feature_fraction": 0.3,
    "extra_trees": True,
}
CENTRES, GAMMA, RIDGE, KERNEL_SHARE = 400, 0.4, 0.2, 0.45
LEAST_ENVELOPE = 0.03


class Envelope:
    """What the plant gives on a good day: for PV its 90 % quantile, from the sun's position; for all others 1."""

    def __init__(self, plant: Examples, rows: np.ndarray) -> None:
        self.coefficients = fit_quantile(_sunlight(plant)[rows], plant.output[rows], 0.9) if plant.sun else None

    def __call__(self, plant: Examples) -> np.ndarray:
        if self.coefficients is None:
            return np.ones(len(plant.steps))
        return np.maximum(_sunlight(plant) @ self.coefficients, 0) + LEAST_ENVELOPE


def _sunlight(plant: Examples) -> np.ndarray:
    """Light on a tilted plane is linear in these, so the envelope carries over to a season that it has not seen."""
    (sun,) = plant.sun.values()
    clear, angle = np.maximum(sun.clear_sky.to_numpy(float), 0) / 1000, np.radians(sun.hour_angle.to_numpy(float))
    beam = 1 - np.exp(-5 * clear)
    return np.column_stack([clear, clear**2, beam, beam * np.sin(angle), beam * np.cos(angle)])


class Expected:
    """Boosted trees and a kernel ridge regression, averaged: their errors differ. One pair is fitted for each fold."""

    def fit(
        self,
        table: np.ndarray,
        importance: np.ndarray,
        target: np.ndarray,
        weight: np.ndarray,
        fold: np.ndarray,
        seed: int,
    ) -> None:
        spread = table.std(axis=0, dtype=float)
        varies = spread > 1e-6 * np.abs(table).max(axis=0)
        self.scale = np.where(varies, importance / np.linalg.norm(importance) / np.where(varies, spread, 1), 0)
        picked = np.random.default_rng(seed).permutation(len(table))[:CENTRES]
        self.centres = table[picked] * self.scale
        self.middle = table.mean(axis=0, dtype=float) * self.scale
        self.offset = np.average(target, weights=weight)
        basis = self._basis(table) * np.sqrt(weight)[:, None]
        centred = (target - self.offset) * np.sqrt(weight)
        parts = [(basis[fold == number], centred[fold == number]) for number in range(FOLDS)]
        grams, moments = [part.T @ part for part, _ in parts], [part.T @ values for part, values in parts]
        penalty = 1e-4 * np.eye(basis.shape[1])
        penalty[: len(picked), : len(picked)] += RIDGE * np.exp(
            -GAMMA * cdist(self.centres, self.centres, "sqeuclidean")
        )
        self.kernels = np.array(
            [
                solve(sum(grams) - gram + penalty, sum(moments) - moment, assume_a="pos")
                for gram, moment in zip(grams, moments, strict=True)
            ]
        )
        settings = QUIET | BOOSTING | {"seed": seed}
        data = lgb.Dataset(table, target, weight=weight, params=settings)
        self.boosters = [
            lgb.train(settings, data.subset(np.flatnonzero(fold != number).tolist()), TREES) for number in range(FOLDS)
        ]

    def predict(self, table: np.ndarray, folds: range = range(FOLDS)) -> np.ndarray:
        """The mean of the models that left out the given folds."""
        if not len(table):
            return np.empty(0)
        trees = np.mean([self.boosters[number].predict(table, num_threads=1) for number in folds], axis=0)
        kernel = self.offset + self._basis(table) @ self.kernels[folds].mean(axis=0)
        return np.maximum(KERNEL_SHARE * kernel + (1 - KERNEL_SHARE) * trees, 0)

    def _basis(self, table: np.ndarray) -> np.ndarray:
        points, centres = table * self.scale - self.middle, self.centres - self.middle
        basis = points @ (2 * GAMMA * centres.T)  # in place from here on: it is large
        basis -= GAMMA * (points**2).sum(axis=1)[:, None]
        basis -= GAMMA * (centres**2).sum(axis=1)
        return np.exp(basis, out=basis)
