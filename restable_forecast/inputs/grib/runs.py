"""Put the fields of one run together as a weather table: step means of radiation, and moments around each site."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...contracts.variables import VARIABLES
from .decode import POINTS

HOUR = np.timedelta64(1, "h")
LONGEST_LONE_MEAN = 6 * HOUR
FLAT = {"speed10": 0.01, "speed100": 0.01, "tcc": 0.001, "ghi": 0.5}  # below this spread, shape is packing noise


@dataclass(frozen=True)
class Run:
    table: pd.DataFrame
    problems: list[str]  # fields that should be there and are not
    remarks: list[str]


def assemble_run(fields: pd.DataFrame) -> Run:
    """From `decode_file`'s rows of one run, with the name of each row's `file`, in any order."""
    fields = fields.sort_values("spacing", ascending=False, kind="stable")
    fields = fields.drop_duplicates(["variable", "time", "plant"], keep="last")  # the finest grid, the latest file
    run = fields.run.iloc[0]
    fields = fields.assign(time=fields.time.dt.tz_localize(None), start=fields.start.dt.tz_localize(None))
    weather = _labelled(fields)
    problems = _missing_fields(fields, run)
    remarks: list[str] = []
    if "ghi" in weather:
        radiation = fields[fields.variable == "ghi"].groupby("time")[["start", "file"]].first()
        weather["ghi"], holes, remarks = _step_means(weather.ghi, radiation)
        problems += holes
    weather = weather.assign({name: weather[name].clip(*VARIABLES[str(name)].physical) for name in weather})
    at_sites = weather.sel(point="site", drop=True).assign(_moments(weather.drop_sel(point="site")))
    table = at_sites.to_dataframe(["time", "plant"]).round(4).dropna(how="all").reset_index()
    table = table.assign(time=table.time.dt.tz_localize("UTC").dt.as_unit("us"))
    table.insert(0, "run", run)
    return Run(table, problems, remarks)


def _labelled(fields: pd.DataFrame) -> xr.Dataset:
    (time, times), (plant, plants) = (pd.factorize(fields[name], sort=True) for name in ("time", "plant"))
    arrays = {}
    for name in VARIABLES:
        if (rows := (fields.variable == name).to_numpy()).any():
            values = np.full((len(times), len(plants), len(POINTS)), np.nan)
            values[time[rows], plant[rows]] = fields.loc[rows, POINTS]
            arrays[name] = (("time", "plant", "point"), values, {"units": VARIABLES[name].unit})
    return xr.Dataset(arrays, {"time": times, "plant": list(plants), "point": POINTS})


def _missing_fields(fields: pd.DataFrame, run: pd.Timestamp) -> list[str]:
    """A variable that some steps have and others lack, or one wind component without the other."""
    held = fields.groupby("time").variable.agg(set)
    expected = set(fields.variable)
    expected |= {{"u": "v", "v": "u"}[name[0]] + name[1:] for name in expected if name[0] in "uv"}
    files = fields.groupby("time").file.first()
    # Radiation has no step 0, nor has ARPEGE's cloud.
    return [
        f"{files[time]}: no {', '.join(sorted(missing))} for {time:%Y-%m-%d %H:%M} UTC. Add the missing field."
        for time, names in held.items()
        if (missing := expected - names - ({"ghi", "tcc"} if time == run.tz_localize(None) else set()))
    ]


def _step_means(ghi: xr.DataArray, radiation: pd.DataFrame) -> tuple[xr.DataArray, list, list]:
    """From means over `s..t1` and `s..t2`, that over `t1..t2` is `(A2 * (t2 - s) - A1 * (t1 - s)) / (t2 - t1)`.

    An accumulation is such a mean with `s` at the run's start, so one rule serves all three centres.
    """
    times, values = ghi.time.to_numpy(), ghi.to_numpy()
    starts = radiation.start.reindex(times).to_numpy()
    means, problems, remarks = np.full_like(values, np.nan), [], []
    for row in np.flatnonzero(starts < times):
        time, start, span = times[row], starts[row], times[row] - starts[row]
        where = f"{radiation.file[time]}: radiation at {pd.Timestamp(time):%Y-%m-%d %H:%M} UTC"
        needs = f"{where} is summed over {span / HOUR:g} h, and de-accumulation needs the step before. Add its file."
        if row == 0 and len(times) > 1:
            if span == times[1] - time:  # a run's first step is as long as its second
                means[row] = values[row]
            else:
                remarks.append(f"{where} is left empty, since the step before it is not given.")
        elif start == times[row - 1] or (row == 0 and span <= LONGEST_LONE_MEAN):
            means[row] = values[row]
        elif row > 0 and starts[row - 1] == start:
            before = times[row - 1] - start
            mean = (values[row] * (span / HOUR) - values[row - 1] * (before / HOUR)) / ((span - before) / HOUR)
            low, high = VARIABLES["ghi"].tolerated
            if ((mean < low) | (mean > high)).any():
                worst = np.nanmin(mean) if (mean < low).any() else np.nanmax(mean)
                problems.append(f"{where} de-accumulates to {worst:.0f} W/m2. This file or the one before is corrupt.")
            else:
                means[row] = mean
        else:
            problems.append(needs)
    return ghi.copy(data=means), problems, remarks


def _moments(near: xr.Dataset) -> dict[str, xr.DataArray]:
    """Standard deviation, skewness and excess kurtosis over the neighbouring grid points (Camal et al., 2018)."""
    for height in (10, 100):
        if f"u{height}" in near and f"v{height}" in near:
            near[f"speed{height}"] = np.hypot(near[f"u{height}"], near[f"v{height}"])
    moments = {}
    for name in (name for name in FLAT if name in near):
        values = near[name].to_numpy()
        with warnings.catch_warnings(action="ignore"):  # steps without the variable, and flat fields
            std = np.nanstd(values, axis=-1)
            standardised = (values - np.nanmean(values, axis=-1, keepdims=True)) / std[..., None]
            shape = [np.nanmean(standardised**3, axis=-1), np.nanmean(standardised**4, axis=-1) - 3]
        found = [std, *(np.where(std < FLAT[name], 0, moment) for moment in shape)]
        for moment, array in zip(("std", "skew", "kurt"), found, strict=True):
            moments[f"{name}_{moment}{'_mean' * (name == 'ghi')}"] = xr.DataArray(array, dims=("time", "plant"))
    return moments
