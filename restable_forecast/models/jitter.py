"""Noise for the targets of quantile forests."""

import numpy as np

JITTER = 1e-6  # per unit


def jittered(target: np.ndarray, seed: int) -> np.ndarray:
    """Equal outputs (calm, full power) would stay in one huge leaf, and the library pads every leaf to the size of the
    largest. A trace of noise keeps the trees splitting."""
    return target + np.random.default_rng(seed).uniform(0, JITTER, len(target))
