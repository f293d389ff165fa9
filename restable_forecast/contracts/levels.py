"""The quantile levels of every forecast."""

import numpy as np

LEVELS = np.r_[0.001, 0.005, np.arange(1, 100) / 100]
QUANTILE_COLUMNS = [f"q{level:g}" for level in LEVELS]
FAN_COLUMNS = ["q0.01", "q0.1", "q0.5", "q0.9", "q0.99"]
PERCENTILES = slice(2, None)  # the 99 levels of GEFCom2014


def at_level(quantiles: np.ndarray, level: float) -> np.ndarray:
    """Each row's quantile at any level between the first and the last, by linear interpolation."""
    position = float(np.interp(level, LEVELS, np.arange(len(LEVELS))))
    below = min(int(position), len(LEVELS) - 2)
    return quantiles[:, below] * (below + 1 - position) + quantiles[:, below + 1] * (position - below)


def chance_below(quantiles: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each row's probability of staying below its value: at least the lowest level, unless the value is 0; and 1
    beyond the highest quantile."""
    above = np.clip((quantiles < values[:, None]).sum(axis=1), 1, len(LEVELS) - 1)
    low, high = (np.take_along_axis(quantiles, column[:, None], axis=1)[:, 0] for column in (above - 1, above))
    part = np.clip((values - low) / np.maximum(high - low, 1e-12), 0, 1)
    chance = LEVELS[above - 1] + part * (LEVELS[above] - LEVELS[above - 1])
    return np.select([values <= 0, values > quantiles[:, -1]], [0, 1], chance)
