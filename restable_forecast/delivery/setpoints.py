"""Set points, and the phases that they make."""

import itertools

import numpy as np

CONSTANT, SIMPLE_STEP, SEVERAL_STEPS = 0, 1, 2
PHASES = ("constant", "simple_step", "several_steps")


def fcr_setpoint(frequency: np.ndarray, up: np.ndarray, down: np.ndarray, dead_band_hz: float = 0) -> np.ndarray:
    """`capacity * clip((50 - f) / 0.2, -1, 1)`, and nothing within the dead band."""
    deviation = np.round(50 - frequency, 9)
    return np.where(deviation > 0, up, down) * np.clip(deviation / 0.2, -1, 1) * (np.abs(deviation) > dead_band_hz)


def changes(setpoint: np.ndarray) -> np.ndarray:
    """The seconds at which it takes a new value."""
    return np.flatnonzero(np.abs(np.diff(setpoint)) > 1e-9) + 1


def seconds_held(setpoint: np.ndarray, changes_back: int = 1) -> np.ndarray:
    """Since the last change, or one before it. The first value counts as having always held."""
    moments = np.r_[[-np.inf] * changes_back, changes(setpoint)]
    now = np.arange(len(setpoint))
    return now - moments[np.searchsorted(moments, now, side="right") - changes_back]


def phases(setpoint: np.ndarray, full_activation: int) -> np.ndarray:
    return (seconds_held(setpoint) < full_activation).astype(int) + (seconds_held(setpoint, 2) < full_activation)


def stretches(setpoint: np.ndarray) -> list[tuple[int, int]]:
    """The start and end of each stretch with one value."""
    edges = [0, *changes(setpoint).tolist(), len(setpoint)]
    return list(itertools.pairwise(edges))
