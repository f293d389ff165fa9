"""From samples to one row a second, for the pool and for each plant."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from ..portfolio.calendar import seconds
from .setpoints import fcr_setpoint

LONGEST_HOLD = 4
MOST_DAYS, MOST_PLANT_SECONDS = 35, 50_000_000


@dataclass(frozen=True)
class Record:
    """`setpoint_mw` is held through gaps, so that channels run on. All else is NaN there."""

    pool: pd.DataFrame
    plants: dict[str, pd.DataFrame]
    interval: int  # the usual seconds between samples
    notes: list[str]


def by_second(
    table: pd.DataFrame, source: str, product: str, dead_band_hz: float, coarse: int = LONGEST_HOLD
) -> Record:
    """`coarse` is the longest interval between samples that is accepted."""
    second = seconds(table.time)
    interval = int(np.median(np.diff(np.unique(second)))) if second.max() > second.min() else 1
    first, count = second.min(), second.max() - second.min() + interval
    if interval > coarse:
        raise InputError(f"{source}: samples are {interval} s apart, and may be {coarse} s at most. Export finer data.")
    if count > MOST_DAYS * 86400 or count * table.plant.nunique() > MOST_PLANT_SECONDS:
        raise InputError(
            f"{source}: spans {count / 86400:,.0f} days; the limits are {MOST_DAYS} days and {MOST_PLANT_SECONDS:,} "
            "seconds times plants. Split it, or look for a mistyped time."
        )
    times = pd.DatetimeIndex(pd.to_datetime(first + np.arange(count), unit="s", utc=True), name="time").as_unit("us")
    values = table.drop(columns=["time", "plant"]).set_axis(second - first)
    plants = {
        str(plant): own.groupby(level=0).mean().apply(held, args=(count, interval)).set_axis(times)
        for plant, own in values.groupby(table.plant.to_numpy())
    }
    pool = sum(plants.values())
    assert isinstance(pool, pd.DataFrame)
    notes = [f"Samples come every {interval} s, and are held."] * (interval > 1)
    if "frequency_hz" in pool:
        pool["frequency_hz"] = pd.DataFrame({name: own.frequency_hz for name, own in plants.items()}).mean(axis=1)
    if product == "fcr" and "frequency_hz" in pool and pool.frequency_hz.notna().any():
        notes.append("The set point comes from the frequency.")
        frequency = pool.frequency_hz.to_numpy()
        for own in (pool, *plants.values()):  # so each plant's share is that of its capacity in the direction called
            own["setpoint_mw"] = fcr_setpoint(
                frequency, own.up_capacity_mw.to_numpy(), own.down_capacity_mw.to_numpy(), dead_band_hz
            )
    elif "setpoint_mw" not in pool:
        raise InputError(f"{source}: {product} needs a column setpoint_mw. Only FCR follows the frequency.")
    else:
        _refuse_repeated_setpoint(source, pool, plants)
    for own in (pool, *plants.values()):
        own["recorded"] = (
            own[["power_mw", "available_power_mw", "up_capacity_mw", "down_capacity_mw", "setpoint_mw"]]
            .notna()
            .all(axis=1)
        )
        own["setpoint_mw"] = own.setpoint_mw.ffill().bfill()
    if not pool.recorded.any():
        raise InputError(f"{source}: no second has all its values, for all plants. Look for an empty column.")
    return Record(pool, plants if len(plants) > 1 else {}, interval, notes)


def held(samples: pd.Series, count: int, interval: int) -> pd.Series:
    """A sample lasts until the next. Before a longer gap, it lasts only as long as samples usually do."""
    samples = samples.dropna()
    starts, values = samples.index.to_numpy(), np.full(count, np.nan)
    gaps = np.diff(starts, append=starts[-1:] + interval)
    lengths = np.where(gaps <= max(LONGEST_HOLD, interval), gaps, interval)
    within = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    values[np.repeat(starts, lengths) + within] = np.repeat(samples.to_numpy(), lengths)
    return pd.Series(values)


def _refuse_repeated_setpoint(source: str, pool: pd.DataFrame, plants: dict[str, pd.DataFrame]) -> None:
    first, *others = (own.setpoint_mw for own in plants.values())
    beyond = (pool.setpoint_mw > 1.01 * pool.up_capacity_mw) | (-pool.setpoint_mw > 1.01 * pool.down_capacity_mw)
    if others and beyond.any() and all(first.equals(other) for other in others):
        raise InputError(
            f"{source}: all plants have the same setpoint_mw, and together exceed the pool's capacity. Give each "
            "plant's own share, not the pool's set point."
        )
