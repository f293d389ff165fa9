"""What the models that learn a few levels share: LightGBM's settings, and the way from those levels to all."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from ..contracts.levels import LEVELS

# One thread, since nodes run side by side; and the same trees every time.
QUIET: dict[str, Any] = {"verbose": -1, "num_threads": 1, "deterministic": True, "force_col_wise": True, "max_bin": 63}


def at_all_levels(quantiles: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Sort the quantiles at the knots, and interpolate between them as a normal distribution would."""
    return np.sort(quantiles, axis=1) @ knot_weights(LEVELS, knots)


def knot_weights(levels: float | np.ndarray, knots: np.ndarray) -> np.ndarray:
    """By knot: its share of the quantile at each level."""
    return np.array([np.interp(ndtri(levels), ndtri(knots), unit) for unit in np.eye(len(knots))])
