"""Whether a band will hold through a block, from the quantiles of its steps."""

import numpy as np

from ..contracts.levels import LEVELS, chance_below

FURTHER_HOURS = 0.4  # errors last, so each hour beside the weakest adds only this share of its own chance


def chance_to_hold(quantiles: np.ndarray, band: float, steps_an_hour: int) -> float:
    below = chance_below(quantiles, np.full(len(quantiles), band))
    below[band <= quantiles[:, 0]] = 0  # beyond what the levels can tell
    hours = np.maximum.reduceat(below, np.arange(0, len(below), steps_an_hour))
    return float((1 - hours.max()) * np.prod(1 - FURTHER_HOURS * np.delete(hours, hours.argmax())))


def firm_band(quantiles: np.ndarray, risk: float, steps_an_hour: int) -> float:
    """The largest band that holds with the chance `1 - risk`."""
    low, high = 0.0, quantiles[:, np.searchsorted(LEVELS, 0.5)].min()
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if chance_to_hold(quantiles, middle, steps_an_hour) >= 1 - risk else (low, middle)
    return low
