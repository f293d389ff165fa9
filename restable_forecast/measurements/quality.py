"""Tests for measurements that say nothing about what the weather gives. Each takes one plant's output, per unit."""

import numpy as np
import pandas as pd

from ..config import HOUR, Plant
from ..portfolio.calendar import seconds
from ..portfolio.sun import position

PLAUSIBLE = (-0.1, 1.25)  # a plant draws a little, and a stated capacity is often a little low
IDLE = 0.005
STUCK_SECONDS, STUCK_STEPS = 3 * 3600, 6
DARK_BELOW_DEGREES, MOST_AT_NIGHT = -6.0, 0.02
# Forecast weather in which a plant surely produces. In a storm, turbines stop for good reason.
PRODUCTIVE = {"speed100": (9, 20), "wind_speed": (9, 20), "speed10": (7, 16), "ghi": (350, np.inf)}
UNEXPLAINED_HOURS = {"wind": 8, "pv": 4}


def out_of_range(output: np.ndarray) -> np.ndarray:
    return (output < PLAUSIBLE[0]) | (output > PLAUSIBLE[1])


def stuck(output: np.ndarray, step: int) -> np.ndarray:
    """The same value for hours, other than none and the most that the plant gives."""
    spell = np.cumsum(np.diff(output, prepend=np.nan) != 0)
    long = np.bincount(spell)[spell] >= max(STUCK_STEPS, STUCK_SECONDS / step)
    most = np.nanquantile(output[~out_of_range(output)], 0.995) if long.any() and np.nanmin(output) < 1 else 0
    # A value that outlasts a day is no real full output either, unless it is the capacity.
    days_long = (np.bincount(spell)[spell] * step > 86400) & (output < 0.95)
    return long & (output > 4 * IDLE) & ((output < 0.97 * min(most, 1)) | days_long)


def stuck_so_far(output: np.ndarray, step: int) -> np.ndarray:
    """Like `stuck`, from each value's past alone."""
    position = np.arange(len(output))
    began = np.maximum.accumulate(np.where(np.diff(output, prepend=np.nan) != 0, position, 0))
    return (position - began >= max(STUCK_STEPS, STUCK_SECONDS / step)) & (output > 4 * IDLE) & (output < 0.95)


def pv_at_night(output: np.ndarray, starts: np.ndarray, step: int, plant: Plant) -> np.ndarray:
    lit = output > MOST_AT_NIGHT
    if plant.technology != "pv" or not plant.site:
        return np.zeros_like(lit)
    highest = np.maximum(position(plant.site, starts[lit])[0], position(plant.site, starts[lit] + step)[0])
    lit[lit] = highest < DARK_BELOW_DEGREES
    return lit


def curtailed(output: np.ndarray, available: np.ndarray) -> np.ndarray:
    """Below the available power by more than the error of its estimate."""
    return output < available - np.maximum(0.03, 0.1 * available)


def unexplained_outage(
    output: np.ndarray, starts: np.ndarray, productive: np.ndarray, step: int, plant: Plant
) -> np.ndarray:
    """A standstill through hours of productive weather, from the first such step to the last."""
    idle = output <= IDLE
    spell = np.cumsum(~idle | (np.diff(starts, prepend=0) > 6 * 3600))
    evidence = pd.Series(idle & productive).groupby(spell)
    so_far, in_all = evidence.cumsum().to_numpy(), evidence.transform("sum").to_numpy()
    return (
        idle
        & (in_all * step >= UNEXPLAINED_HOURS[plant.technology] * 3600)
        & (so_far > 0)
        & ((so_far < in_all) | productive)
    )


def driver(weather: pd.DataFrame, plant: Plant) -> pd.Series | None:
    """From one plant's weather rows: the newest forecast of what drives it, by time."""
    newest = (
        weather.sort_values("run", kind="stable").drop_duplicates("time", keep="last").set_index("time").sort_index()
    )
    for height in (100, 10):
        if f"u{height}" in newest and f"v{height}" in newest:
            newest[f"speed{height}"] = np.hypot(newest[f"u{height}"], newest[f"v{height}"])
    names = [name for name in PRODUCTIVE if (name == "ghi") == (plant.technology == "pv")]
    return next((newest[name].dropna() for name in names if name in newest and newest[name].notna().any()), None)


def is_productive(forecast: pd.Series, starts: np.ndarray) -> np.ndarray:
    """For each step, by the weather row that ends next."""
    ends = seconds(forecast.index)
    row = np.minimum(np.searchsorted(ends, starts, side="right"), len(ends) - 1)
    near = np.abs(ends[row] - starts) <= 3 * HOUR.seconds
    return near & forecast.between(*PRODUCTIVE[str(forecast.name)]).to_numpy()[row]
