"""The quantile levels of every forecast."""

import numpy as np

LEVELS = np.r_[0.001, 0.005, np.arange(1, 100) / 100]
QUANTILE_COLUMNS = [f"q{level:g}" for level in LEVELS]
PERCENTILES = slice(2, None)  # the 99 levels of GEFCom2014


def at_level(quantiles: np.ndarray, level: float) -> np.ndarray:
    """Each row's quantile at any level between the first and the last, by linear interpolation."""
    position = float(np.interp(level, LEVELS, np.arange(len(LEVELS))))
    below = min(int(position), len(LEVELS) - 2)
    return quantiles[:, below] * (below + 1 - position) + quantiles[:, below + 1] * (position - below)
