"""A plant's weather predictors (Camal et al., 2018, section IV).

Columns are named `SOURCE:VARIABLE@LAG`, with the lag in hours: `gfs:speed100@-1`. Lags stay within the run.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ..config import Config, Plant
from ..contracts.variables import heights_with_components, is_step_mean, speeds_by_nearness, wind_of
from ..errors import listed
from ..portfolio.calendar import seconds
from ..portfolio.sun import clear_sky
from ..store.view import View
from .runs import NewestRuns, rows_of

NEAR_LAGS = (-1, 0, 1)
FAR_LAGS = (-4, -3, -2, -1, 0, 1, 2, 3, 4)  # for the variable that drives the plant
_MARGIN = pd.Timedelta("2D")  # rows around the steps, for lags and for telling step lengths


def column_name(source: str, variable: str, lag: int) -> str:
    return f"{source}:{variable}@{lag}"


def is_moment(variable: str) -> bool:
    """Whether it describes the neighbouring grid points."""
    return variable.removesuffix("_mean").endswith(("_std", "_skew", "_kurt"))


def split_name(column: str) -> tuple[str, str, int]:
    source, _, rest = column.partition(":")
    variable, _, lag = rest.rpartition("@")
    return source, variable, int(lag)


def undriven(config: Config, columns: dict[str, list[str]]) -> str:
    """A sentence on the plants whose predictors lack what drives them. A column of the user's own may stand for it."""
    texts = []
    for technology, needed, aside in (("wind", "wind", "t2m"), ("pv", "radiation", r"t2m|[uv]\d+|speed\d+|wind_speed")):
        blind = [
            plant.id
            for plant in config.plants
            if plant.technology == technology
            and plant.id in columns
            and all(
                re.fullmatch(rf"({aside}|(wind_)?direction\d*)(_\w+)?", split_name(name)[1])
                for name in columns[plant.id]
            )
        ]
        texts += [f"the weather of {listed(blind)} has no {needed}"] * bool(blind)
    return f"{', and '.join(texts)}. `restable check` lists what was read; add the missing fields." if texts else ""


@dataclass(frozen=True)
class Weather:
    predictors: dict[str, pd.DataFrame]  # by plant; NaN where no known run covers the step
    runs: dict[str, pd.DataFrame]  # by plant, a column a source: the start of the oldest run used, in seconds


def weather_predictors(
    view: View, steps: pd.DataFrame, sources: tuple[str, ...], extra_delay: timedelta = timedelta(0)
) -> Weather:
    """Each step's predictors, from runs that were known at its own issue time (less `extra_delay`)."""
    config = view.config
    cutoff, starts = seconds(steps.issued_at - extra_delay), seconds(steps.time)
    columns: dict[str, dict[str, np.ndarray]] = {plant.id: {} for plant in config.plants}
    runs: dict[str, dict[str, np.ndarray]] = {plant.id: {} for plant in config.plants}
    plants = {plant.id: plant for plant in config.plants}
    for source in sources:
        table = view.weather(source, steps.time.min() - _MARGIN, steps.time.max() + _MARGIN)
        for plant_id, rows in table.sort_values(["run", "time"]).groupby("plant", observed=True):
            if plant_id in plants:
                found, runs[plant_id][source] = _from_source(config, plants[plant_id], source, rows, cutoff, starts)
                columns[plant_id] |= found
    return Weather(
        {plant: pd.DataFrame(found, index=steps.index) for plant, found in columns.items()},
        {plant: pd.DataFrame(found, index=steps.index) for plant, found in runs.items()},
    )


def _from_source(
    config: Config, plant: Plant, source: str, table: pd.DataFrame, cutoff: np.ndarray, starts: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    step = config.resolution.seconds
    rows = rows_of(table, step)
    # A run that lacks a variable is passed over for that variable; variables with the same holes share the search.
    searches: dict[bytes, NewestRuns] = {}
    at_lag: dict[str, Callable[[int], np.ndarray]] = {}
    for variable in sorted(set(table) - {"run", "time", "plant", "known_at"}):
        if _is_unrelated(variable, plant):
            continue
        values = table[variable].to_numpy(dtype=float)
        if not (present := ~np.isnan(values)).any():
            continue
        if (holes := present.tobytes()) not in searches:
            searches[holes] = NewestRuns(rows[present], cutoff, starts, step)
        if not is_step_mean(variable):
            at_lag[variable] = searches[holes].instantaneous(values[present])
        elif variable == "ghi" and plant.site:
            shape = clear_sky(plant.site, rows.start.min(), rows.end.max())
            at_lag[variable] = searches[holes].mean(values[present], shape)
        else:
            at_lag[variable] = searches[holes].mean(values[present], np.asarray)
    for height in heights_with_components(at_lag):
        at_lag[f"speed{height}"] = _speed(at_lag[f"u{height}"], at_lag[f"v{height}"])
    drivers = _drivers(at_lag, plant) or list(at_lag)
    columns = {
        column_name(source, variable, lag): at(lag * 3600)
        for variable, at in at_lag.items()
        for lag in ((0,) if is_moment(variable) else FAR_LAGS if variable in drivers else NEAR_LAGS)
    }
    used = [search.spread(search.run.astype(float)) for search in searches.values()]
    return columns, np.fmin.reduce([np.full(len(starts), np.nan), *used])


def _is_unrelated(variable: str, plant: Plant) -> bool:
    """Such a variable, and what is derived from it (`ghi_std`), only costs time, and its absence must not matter."""
    name = variable.partition("_")[0]
    return name in ("ghi", "tcc") if plant.technology == "wind" else (wind_of(name) or ("", 10))[1] > 10


def _drivers(variables: Collection[str], plant: Plant) -> list[str]:
    """What may drive the plant, the best first."""
    return (
        speeds_by_nearness(variables, plant.hub_height_m)
        if plant.technology == "wind"
        else ["ghi"] * ("ghi" in variables)
    )


def with_one_driver(table: pd.DataFrame, plant: Plant) -> pd.DataFrame:
    """Of a source's wind speeds, only the best keeps its far lags. It is chosen among those that a history covers."""
    names, spare = [split_name(column) for column in table], set[tuple[str, str]]()
    for source in {source for source, _, _ in names}:
        spare |= {(source, name) for name in _drivers({name for own, name, _ in names if own == source}, plant)[1:]}
    return table.loc[:, [(source, name) not in spare or lag in NEAR_LAGS for source, name, lag in names]]


def _speed(east: Callable[[int], np.ndarray], north: Callable[[int], np.ndarray]) -> Callable[[int], np.ndarray]:
    return lambda lag: np.hypot(east(lag), north(lag))
