"""Pick each step's weather run, and bring its values to the portfolio's resolution.

All runs of one plant lie end to end on a single axis, `run number * RUN_SPAN + seconds since the run's start`, so
that one call of `np.interp` serves every step. Times are seconds since 1970.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..portfolio.calendar import seconds

RUN_SPAN = 2**31
LONGEST_STEP = 12 * 3600  # a longer distance between two rows is a hole


@dataclass(frozen=True)
class Rows:
    """Weather rows of one plant and source, sorted by run and time. Each serves the step from `start` to `end`."""

    run: np.ndarray
    known_at: np.ndarray
    start: np.ndarray
    end: np.ndarray

    def __getitem__(self, keep: np.ndarray) -> "Rows":
        return Rows(self.run[keep], self.known_at[keep], self.start[keep], self.end[keep])


def rows_of(table: pd.DataFrame, lone_step: int) -> Rows:
    """Find each row's step. Steps only grow with lead, so a distance longer than a later one is a hole."""
    run, end = seconds(table.run), seconds(table.time)
    _, number = np.unique(run, return_inverse=True)
    distance = np.where(np.diff(run, prepend=-1) == 0, np.diff(end, prepend=0), np.inf)
    # Each run is lifted above the one before, so that a running minimum or maximum stays within it.
    unknown, lift = LONGEST_STEP + 1, number * RUN_SPAN
    step = np.minimum.accumulate((np.minimum(distance, unknown) + lift)[::-1])[::-1] - lift
    step = np.maximum.accumulate(np.where(step == unknown, 0, step) + lift) - lift
    return Rows(run, seconds(table.known_at), end - np.where(step, step, lone_step).astype(np.int64), end)


class NewestRuns:
    """For each step, the newest run that is known at the step's cut-off and covers the step."""

    def __init__(self, rows: Rows, cutoff: np.ndarray, starts: np.ndarray, step: int) -> None:
        self.rows, self.step = rows, step
        runs, first_row, self.number = np.unique(rows.run, return_index=True, return_inverse=True)
        last_row = np.r_[first_row[1:], len(rows.run)] - 1
        self.axis = self.number * RUN_SPAN + rows.end - rows.run
        reach = np.maximum.accumulate(rows.end[last_row])
        middle = starts + step // 2
        candidate = np.searchsorted(rows.known_at[first_row], cutoff, side="right") - 1
        chosen = np.full(len(starts), -1)
        waiting = np.arange(len(starts))
        while len(waiting := waiting[(candidate[waiting] >= 0) & (reach[candidate[waiting]] > middle[waiting])]):
            number, instant = candidate[waiting], middle[waiting]
            row = np.searchsorted(self.axis, number * RUN_SPAN + instant - runs[number], side="right")
            row = np.clip(row, first_row[number], last_row[number])
            covers = (rows.start[row] <= instant) & (instant < rows.end[row])
            chosen[waiting[covers]] = number[covers]
            waiting = waiting[~covers]
            candidate[waiting] -= 1
        self.found = chosen >= 0
        chosen = chosen[self.found]
        self.starts, self.run = starts[self.found], runs[chosen]
        self.first_row, self.last_row = first_row[chosen], last_row[chosen]
        self.shift = chosen * RUN_SPAN - self.run  # from an instant to the axis

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values of the steps that have a run, among all steps."""
        everywhere = np.full(len(self.found), np.nan, dtype=values.dtype)
        everywhere[self.found] = values
        return everywhere

    def instantaneous(self, values: np.ndarray) -> Callable[[int], np.ndarray]:
        """A function of the lag in seconds: the value at each step's middle, held beyond the run's ends."""

        def at(lag: int) -> np.ndarray:
            middle = self.starts + self.step / 2 + lag
            middle = np.clip(middle, self.rows.end[self.first_row], self.rows.end[self.last_row])
            return self.spread(np.interp(middle + self.shift, self.axis, values).astype(np.float32))

        return at

    def mean(self, values: np.ndarray, shape: Callable[[np.ndarray], np.ndarray]) -> Callable[[int], np.ndarray]:
        """The same for means. Each row's energy is kept, and spread over its step as the rising `shape` rises."""
        rows = self.rows
        energy = values * (rows.end - rows.start)
        earlier = pd.Series(energy).groupby(self.number).cumsum().to_numpy() - energy
        shape_start = shape(rows.start)
        shape_rise = shape(rows.end) - shape_start

        def energy_until(instant: np.ndarray) -> np.ndarray:
            row = np.clip(np.searchsorted(self.axis, instant + self.shift), self.first_row, self.last_row)
            return earlier[row] + energy[row] * np.clip((shape(instant) - shape_start[row]) / shape_rise[row], 0, 1)

        def at(lag: int) -> np.ndarray:
            first, last = rows.start[self.first_row], rows.end[self.last_row]
            start = np.maximum(np.minimum(self.starts + lag, last - self.step), first)
            end = np.minimum(start + self.step, last)
            mean = (energy_until(end) - energy_until(start)) / (end - start)
            return self.spread(mean.round(8).astype(np.float32))

        return at
