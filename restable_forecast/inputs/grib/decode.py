"""Decode the wanted messages of one GRIB file, at the plants' sites.

This uses cfgrib's message layer. Its dataset layer drops variables when 2, 10 and 100 m meet, writes index files
beside the data, and takes twice as long.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from cfgrib.messages import MISSING_VAUE_INDICATOR, FileStream, Message

from ...contracts.variables import VARIABLES, Match, grib1_variable, grib2_variable
from ...errors import InputError, listed
from .framing import check_framing
from .grid import Stencil, stencil

Sites = dict[str, tuple[float, float]]
POINTS = ["site", *(f"near{number}" for number in range(9))]  # the bilinear value, then the neighbouring grid points
GRID_TYPES = ("regular_ll", "regular_gg", "reduced_gg", "reduced_ll")


@dataclass(frozen=True)
class _Field:
    """One message, in contract units. Radiation is the mean from `start` to `time`, however long that is."""

    variable: str
    run: datetime
    start: datetime
    time: datetime
    spacing: float
    plants: np.ndarray
    values: np.ndarray  # by plant and POINTS


def decode_file(path: Path, sites: Sites) -> pd.DataFrame:
    """Fields at sites: variable, run, start, time, spacing, plant and POINTS. Errors leave the file's name out."""
    check_framing(path)
    fields, others, extents = [], set(), set()
    try:
        for _, message in FileStream(str(path), errors="raise").items():
            if wanted := _identify(message):
                grid = _stencil_of(message, sites)
                extents.add(grid.extent)
                fields.append(_field(message, *wanted, grid, np.array(list(sites))[grid.inside]))
            else:
                others.add(f"{message['shortName']} ({message['typeOfLevel']})")
    except InputError:
        raise
    except Exception as error:  # ecCodes has dozens of error classes
        raise InputError(f"corrupt: it cannot be decoded ({error}). Download it again.") from None
    if not fields:
        raise InputError(f"holds none of {', '.join(VARIABLES)}, but {listed(sorted(others))}. Check the request.")
    keys = pd.DataFrame(
        [(f.variable, f.run, f.start, f.time, f.spacing) for f in fields],
        columns=["variable", "run", "start", "time", "spacing"],
    )
    keys = keys.assign(**{name: keys[name].dt.tz_localize("UTC").dt.as_unit("us") for name in ("run", "start", "time")})
    table = keys.loc[keys.index.repeat([len(field.plants) for field in fields])].reset_index(drop=True)
    table["plant"] = np.concatenate([field.plants for field in fields])
    table[POINTS] = np.concatenate([field.values for field in fields])
    table = table.dropna(subset="site", ignore_index=True)
    _check_sites(table, sites, len(keys.drop_duplicates(["variable", "run", "time"])), extents)
    return table


def _identify(message: Message) -> Match | None:
    if message["edition"] == 1:
        return grib1_variable(message["paramId"])
    keys = ("centre", "discipline", "parameterCategory", "parameterNumber", "typeOfFirstFixedSurface", "level")
    return grib2_variable(*(message.message_get(key, int, None) for key in (*keys, "typeOfStatisticalProcessing")))


_stencils: dict[tuple, Stencil] = {}


def _stencil_of(message: Message, sites: Sites) -> Stencil:
    key = (message["md5GridSection"], *sites.values())
    if key not in _stencils:
        if message["gridType"] not in GRID_TYPES:
            raise InputError(f"has a {message['gridType']} grid. Regrid it to latitudes and longitudes.")
        if len(_stencils) > 20:
            _stencils.clear()
        latitudes, longitudes = (np.atleast_1d(message[name]) for name in ("latitudes", "longitudes"))
        _stencils[key] = stencil(latitudes, longitudes, list(sites.values()))
    return _stencils[key]


def _field(message: Message, name: str, factor: float, accumulated: bool, grid: Stencil, plants: np.ndarray) -> _Field:
    if message.message_get("perturbationNumber", int, 0):
        raise InputError("holds ensemble members. Keep the deterministic or the control run only.")
    run, time = (_instant(message[f"{kind}Date"], message[f"{kind}Time"]) for kind in ("data", "validity"))
    start = time
    if name == "ghi":
        first, last = message["startStep:int"], message["endStep:int"]
        # Edition 1 labels accumulated radiation as instantaneous.
        start = run if first == last else run + (time - run) * first / last
    near = np.atleast_1d(message["values"])[grid.points] if len(plants) else np.empty((0, 9))
    near[near >= MISSING_VAUE_INDICATOR] = np.nan
    near *= factor / (max((time - start).total_seconds(), 1) if accumulated else 1)
    variable = VARIABLES[name]
    if (wrong := near[(near < variable.tolerated[0]) | (near > variable.tolerated[1])]).size:
        raise InputError(
            f"{name} is {wrong[0]:g} at {time:%Y-%m-%d %H:%M} UTC, far outside {variable.physical[0]} to "
            f"{variable.physical[1]} ({variable.unit}). The file is corrupt, or its unit is not the standard one."
        )
    weights = np.where(np.isnan(near), 0, grid.weights)  # a bitmap may mask some of the corners
    with np.errstate(invalid="ignore"):
        at_site = np.nansum(near * weights, axis=1) / weights.sum(axis=1)
    return _Field(name, run, start, time, grid.spacing, plants, np.c_[at_site, near])


def _instant(day: int, clock: int) -> datetime:
    return datetime(day // 10000, day // 100 % 100, day % 100, clock // 100, clock % 100)


def _check_sites(table: pd.DataFrame, sites: Sites, fields: int, extents: set[str]) -> None:
    """A file may hold several areas, so long as one of them serves each site for each field."""
    counts = table.drop_duplicates(["variable", "run", "time", "plant"]).plant.value_counts()
    outside = [f"{plant} at {lat:g},{lon:g}" for plant, (lat, lon) in sites.items() if counts.get(plant, 0) < fields]
    if outside:
        raise InputError(
            f"{listed(outside)} lies outside the grid ({'; '.join(sorted(extents))}), or in a masked part of it. "
            "Check the coordinates, latitude first, or request a larger area."
        )
