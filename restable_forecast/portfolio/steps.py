"""From one series' rows to the portfolio's steps. Times and lengths are in microseconds."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ..config import Config
from .calendar import grid_origin

MICROSECOND = timedelta(microseconds=1)
AN_HOUR = 3_600_000_000


@dataclass(frozen=True)
class Grid:
    step: int
    origin: int = 0

    @classmethod
    def of(cls, config: Config) -> "Grid":
        return cls(config.resolution // MICROSECOND, grid_origin(config) * 10**6)


def row_lengths(at: np.ndarray, label: str, stated: timedelta | None, otherwise: int) -> np.ndarray:
    """How long each row lasts: until the next, but no longer than its neighbours do, so that a hole stays a hole."""
    if len(at) < 2:
        return np.full(len(at), stated // MICROSECOND if stated else otherwise)
    gaps = np.diff(at)
    if stated:
        usual = np.full(len(at), stated // MICROSECOND)
    elif (gaps == gaps[0]).all():
        return np.full(len(at), gaps[0])
    else:
        # The length may change within a file, as when a market moves to quarter-hours.
        before = pd.Series(np.r_[np.nan, gaps]).rolling(7, min_periods=3).quantile(0.3, "lower")
        after = pd.Series(np.r_[gaps, np.nan][::-1]).rolling(7, min_periods=3).quantile(0.3, "lower")[::-1]
        usual = np.nan_to_num(np.fmax(before.to_numpy(), after.to_numpy()), nan=gaps.min()).astype(np.int64)
        if gaps[0] == gaps[1]:  # with nothing before them, the first rows speak for themselves
            first = np.argmax(gaps != gaps[0]) + (label == "end")
            usual[:first] = gaps[0]
        if (gaps % gaps.min() != 0).mean() > 0.2:  # irregular: a value holds until the next, within reason
            usual = np.maximum(usual, min(otherwise, 4 * int(np.median(gaps))))
    return np.minimum(usual, np.r_[gaps, gaps.max()] if label == "start" else np.r_[gaps.max(), gaps])


def averaged(
    starts: np.ndarray, lengths: np.ndarray, columns: dict[str, np.ndarray], grid: Grid, least: float
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Time-weighted means by step. A step with less than the `least` share covered has none.

    A `covered` column is the share of each row that was measured. It becomes that of each step, whatever it is.
    """
    starts = starts - grid.origin
    if (lengths == grid.step).all() and not (starts % grid.step).any():
        return starts + grid.origin, columns
    first = starts // grid.step
    counts = (starts + lengths - 1) // grid.step - first + 1
    row = np.repeat(np.arange(len(starts)), counts)
    begin = (first[row] + np.arange(len(row)) - np.repeat(counts.cumsum() - counts, counts)) * grid.step
    weight = (np.minimum((starts + lengths)[row], begin + grid.step) - np.maximum(starts[row], begin)) / grid.step
    steps, step = np.unique(begin, return_inverse=True)
    means: dict[str, np.ndarray] = {}
    if "covered" in columns:
        weight, least = weight * columns["covered"][row], 1e-6
        means["covered"] = np.bincount(step, weight).round(12)
    for name, values in ((name, values) for name, values in columns.items() if name != "covered"):
        covered = np.bincount(step, weight * ~np.isnan(values[row]))
        total = np.bincount(step, weight * np.nan_to_num(values[row]))
        means[name] = (total / np.where(covered >= least - 1e-9, covered, np.nan)).round(12)
    return steps + grid.origin, means


def averaged_with_conflicts(
    starts: np.ndarray, lengths: np.ndarray, columns: dict[str, np.ndarray], grid: Grid, least: float
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A step is in `conflict` if any of its rows is."""
    if "conflict" not in columns:
        return averaged(starts, lengths, columns, grid, least)
    starts, means = averaged(starts, lengths, columns | {"conflict": np.nan_to_num(columns["conflict"])}, grid, least)
    return starts, means | {"conflict": np.where(means["conflict"] > 0, 1, np.nan)}


def spoken(microseconds: float) -> str:
    seconds = microseconds / 1e6
    return (
        f"{seconds / 3600:g}h"
        if seconds % 3600 == 0
        else f"{seconds / 60:g}min"
        if seconds % 60 == 0
        else f"{seconds:g}s"
    )
