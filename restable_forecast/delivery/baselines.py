"""What the pool would have produced without activation (FutureFlow, 4). All are linear in the units' series, so the
pool's baseline is the sum of theirs."""

import numpy as np
import pandas as pd

from ..portfolio.calendar import seconds

# Each baseline, and the column that it needs.
BASELINES = {
    "available": "available_power_mw",
    "schedule": "schedule_mw",
    "schedule_ramped": "schedule_mw",
    "schedule_shifted": "schedule_mw",
    "schedule_ramped_shifted": "schedule_mw",
    "submitted": "baseline_mw",
    "last": "power_mw",
    "mean15": "power_mw",
    "quantile": "quantile_mw",
}
RAMP_SECONDS = 600  # from five minutes before a schedule's step to five minutes after
LONGEST_LEAD = pd.Timedelta("4h")


def in_activation(setpoint: pd.Series, full_activation: int) -> pd.Series:
    """With the ramp-down that follows."""
    return (setpoint != 0).rolling(full_activation + 1, min_periods=1).max() > 0


def filtered(pool: pd.DataFrame, delay: int) -> pd.DataFrame:
    """With measured and available power replaced by the moving mean that delays by `delay` seconds."""
    if not delay:
        return pool
    measured = pool[["power_mw", "available_power_mw"]]
    return pool.assign(**measured.rolling(2 * delay + 1, min_periods=1).mean().where(measured.notna()))


def baseline(pool: pd.DataFrame, name: str, full_activation: int) -> pd.Series:
    active = in_activation(pool.setpoint_mw, full_activation)

    def held(values: pd.Series) -> pd.Series:
        """Through each activation, the value at its start."""
        stretch = (~active | ~active.shift(fill_value=False)).cumsum()
        return values.groupby(stretch).transform("first", skipna=False)

    if name == "available":
        values = pool.available_power_mw - pool.up_capacity_mw
    elif name.startswith("schedule"):
        values = pool.schedule_mw
        if "ramped" in name:
            values = values.rolling(RAMP_SECONDS, center=True, min_periods=1).mean().where(values.notna())
        if "shifted" in name:
            values = values + held((pool.power_mw - values).shift()).where(active, 0)
    elif name == "submitted":
        values = pool.baseline_mw.shift(full_activation)
    elif name == "quantile":
        values = pool.quantile_mw - pool.up_capacity_mw
    else:
        values = held(pool.power_mw.shift().rolling(15 if name == "mean15" else 1).mean())
    return values


def quantile_by_second(forecasts: pd.DataFrame, times: pd.DatetimeIndex) -> np.ndarray:
    """From one node's forecasts: the newest 0.5 % quantile with a lead under 4 h, interpolated between step middles."""
    distinct = np.unique(seconds(forecasts.time))
    step = np.diff(distinct).min() if len(distinct) > 1 else 3600
    fresh = forecasts[(forecasts.time - forecasts.issued_at).between(pd.Timedelta(0), LONGEST_LEAD, "left")]
    fresh = fresh.sort_values(["time", "issued_at"]).drop_duplicates("time", keep="last")
    if fresh.empty:
        return np.full(len(times), np.nan)
    starts, now = seconds(fresh.time), seconds(times)
    covered = (now >= starts[0]) & (now < starts[np.searchsorted(starts, now, side="right") - 1] + step)
    return np.where(covered, np.interp(now, starts + step / 2, fresh["q0.005"]), np.nan)
