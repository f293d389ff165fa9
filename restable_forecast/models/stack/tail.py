"""Stage 4: a low quantile that keeps its word. It is calibrated on weeks that it has not seen, and extrapolated where
data end."""

from dataclasses import dataclass

import numpy as np

from .folds import FOLDS
from .linear import fit_quantile
from .sums import Sums

LEAST_CASES = 60  # hours expected below a level, for it to be learned rather than extrapolated
TRUSTED_CASES = 200  # with so many, a correction counts half
RECENT_HOURS = 60 * 24  # the half-life with which errors count towards the present ones
USUAL_DECAY, USUAL_CASES = 0.25, 10  # of the tail, in units of `Sums.scale`; and how many cases that belief is worth
CAUTION = 3.0  # standard errors added to the decay. Shortfalls come in spells, so that is less than it seems


@dataclass(frozen=True)
class Shifts:
    """Conformal corrections (Romano et al., 2019), in units of `Sums.scale`."""

    overall: float
    by_stratum: dict[int, float]

    def __call__(self, stratum: np.ndarray) -> np.ndarray:
        distinct, index = np.unique(stratum, return_inverse=True)
        return np.array([self.by_stratum.get(number, self.overall) for number in distinct])[index]


@dataclass(frozen=True)
class Tail:
    anchor: float  # the level that was learned
    coefficients: np.ndarray
    shifts: Shifts
    decay: float
    stretch: float

    def at(self, sums: Sums, level: float) -> np.ndarray:
        """The quantile at the anchor or below it, where the tail is taken to fall off exponentially:

            q = S(anchor) + X b + scale * (shift - decay * ln(anchor / level))
            result = q - (stretch - 1) * max(0, S(0.5) - q)

        `S(a)` is the sum of the plants' quantiles at level `a`, and `X` the design. They, `scale` and the result are
        per unit of the node's capacity; the rest has no unit.
        """
        shift = self.shifts(sums.stratum) - self.decay * np.log(self.anchor / level)
        quantile = sums.at(self.anchor) + sums.design @ self.coefficients + shift * sums.scale
        return quantile - (self.stretch - 1) * np.maximum(sums.at(0.5) - quantile, 0)


def fit_tail(sums: Sums, target: np.ndarray, fold: np.ndarray, level: float) -> Tail:
    anchor = min(max(level, LEAST_CASES / len(target)), 0.5)
    coefficients = fit_quantile(sums.design, target - sums.at(anchor), anchor)
    unseen = _out_of_fold(sums, target, fold, anchor, coefficients)
    # A promise of nothing never fails, and must not buy room for failures at other steps.
    promised = np.flatnonzero(unseen > 0)
    sums, target, unseen = sums[promised], target[promised], unseen[promised]
    slack = (target - unseen) / sums.scale
    shifts = _fit_shifts(slack, sums.stratum, anchor)
    decay = _fit_decay(shifts(sums.stratum) - slack, target)
    return Tail(anchor, coefficients, shifts, decay, _recent_stretch(sums.at(0.5), unseen, target, promised))


def _out_of_fold(sums: Sums, target: np.ndarray, fold: np.ndarray, level: float, start: np.ndarray) -> np.ndarray:
    unseen, error = sums.at(level), target - sums.at(level)
    for number in range(FOLDS):
        held = fold == number
        if held.any() and not held.all():
            unseen[held] += sums.design[held] @ fit_quantile(sums.design[~held], error[~held], level, start)
    return unseen


def _fit_shifts(slack: np.ndarray, stratum: np.ndarray, level: float) -> Shifts:
    def shrunk(own: np.ndarray, towards: float) -> float:
        """With few cases a correction is mostly noise."""
        cases = len(own) * level
        found = np.quantile(own, level, method="weibull") if len(own) else towards
        return towards + (found - towards) * cases / (cases + TRUSTED_CASES)

    overall = shrunk(slack, 0.0)
    return Shifts(overall, {number: shrunk(slack[stratum == number], overall) for number in np.unique(stratum)})


def _fit_decay(shortfall: np.ndarray, target: np.ndarray) -> float:
    """The mean of an exponential distribution, `sum of shortfalls / cases`, with a margin for its error."""
    short = shortfall > 0
    # A shortfall that ends at zero output was cut off there, and would have gone further.
    cases = np.sum(short & (target > 0)) + USUAL_CASES
    return (shortfall[short].sum() + USUAL_CASES * USUAL_DECAY) / cases * (1 + CAUTION / np.sqrt(cases))


def _recent_stretch(median: np.ndarray, low: np.ndarray, target: np.ndarray, hour: np.ndarray) -> float:
    """How much further output has lately fallen below the median. A quiet spell earns no credit: it can end."""
    squared = (np.maximum(median - target, 0) / np.maximum(median - low, 0.01)) ** 2
    if not squared.any():
        return 1.0
    ratio = np.sqrt(np.average(squared, weights=0.5 ** ((hour[-1] - hour) / RECENT_HOURS)) / squared.mean())
    return max(ratio, 1.0)
