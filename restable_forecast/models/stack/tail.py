"""A low quantile that keeps its word: calibrated on weeks that it has not seen, and extrapolated where data end."""

import numpy as np

from .folds import FOLDS
from .linear import fit_quantile
from .sums import Sums

LEAST_CASES = 60  # hours expected below a level, for it to be learned rather than extrapolated
TRUSTED_CASES = 200  # with so many, a correction counts half
RECENT_HOURS = 60 * 24  # the half-life with which errors count towards the present ones
USUAL_DECAY = 0.25  # of the tail, in units of `Sums.scale`, while few cases speak for another
CAUTION = 3.0  # standard errors added to the decay. Shortfalls come in runs, so that is less than it seems


class Tail:
    def __init__(self, sums: Sums, target: np.ndarray, fold: np.ndarray, level: float) -> None:
        self.anchor = min(max(level, LEAST_CASES / len(target)), 0.5)
        error = target - sums.at(self.anchor)
        self.coefficients = fit_quantile(sums.design, error, self.anchor)
        unseen = sums.at(self.anchor)
        for number in range(FOLDS):
            held = fold == number
            if held.any() and not held.all():
                coefficients = fit_quantile(sums.design[~held], error[~held], self.anchor, self.coefficients)
                unseen[held] += sums.design[held] @ coefficients
        # A promise of nothing never fails, and must not buy room for failures at other steps.
        promised = unseen > 0
        slack, regime = ((target - unseen) / sums.scale)[promised], sums.regime[promised]
        self.shift = self._shift(slack, 0.0)
        self.shifts = {number: self._shift(slack[regime == number], self.shift) for number in np.unique(regime)}
        self.stretch = _recent_stretch(
            sums.at(0.5)[promised], unseen[promised], target[promised], np.flatnonzero(promised)
        )
        shortfall = self._shifts(regime) - slack
        short = shortfall > 0
        # A shortfall that ends at zero output was cut off there, and would have gone further.
        cases = np.sum(short & (target[promised] > 0)) + 10
        self.decay = (shortfall[short].sum() + 10 * USUAL_DECAY) / cases * (1 + CAUTION / np.sqrt(cases))

    def _shift(self, slack: np.ndarray, otherwise: float) -> float:
        """The conformal correction (Romano et al., 2019). With few cases it is mostly noise, and is shrunk."""
        if not len(slack):
            return otherwise
        own = np.quantile(slack, self.anchor, method="weibull") - otherwise
        cases = len(slack) * self.anchor
        return otherwise + own * cases / (cases + TRUSTED_CASES)

    def _shifts(self, regime: np.ndarray) -> np.ndarray:
        distinct, index = np.unique(regime, return_inverse=True)
        return np.array([self.shifts.get(number, self.shift) for number in distinct])[index]

    def at(self, sums: Sums, level: float) -> np.ndarray:
        """The quantile at the anchor or below it, where the tail is taken to fall off exponentially."""
        shift = self._shifts(sums.regime) - self.decay * np.log(self.anchor / level)
        quantile = sums.at(self.anchor) + sums.design @ self.coefficients + shift * sums.scale
        return quantile - (self.stretch - 1) * np.maximum(sums.at(0.5) - quantile, 0)


def _recent_stretch(median: np.ndarray, low: np.ndarray, target: np.ndarray, hour: np.ndarray) -> float:
    """How much further output has lately fallen below the median. A quiet spell earns no credit: it can end."""
    squared = (np.maximum(median - target, 0) / np.maximum(median - low, 0.01)) ** 2
    if not squared.any():
        return 1.0
    ratio = np.sqrt(np.average(squared, weights=0.5 ** ((hour[-1] - hour) / RECENT_HOURS)) / squared.mean())
    return max(ratio, 1.0)
