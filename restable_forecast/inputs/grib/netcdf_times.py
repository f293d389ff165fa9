"""The run and the valid time of each value in a NetCDF file."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from ...config import Layout
from ...errors import InputError
from ..tables.weather import RUN_NAMES, daily_runs

REANALYSIS = (
    "A reanalysis is no forecast: if this is one, it flatters every backtest, and the stated risk will not hold."
)
_RUNS = ("forecast_reference_time", "reftime", "run", "initial_time", *RUN_NAMES)
_LEADS = ("step", "forecast_period", "lead_time", "leadtime")


def is_reanalysis(data: xr.Dataset) -> bool:
    return bool(re.search(r"(?i)re-?analys|(?<![a-z])(era-?5|merra|cerra)", str(data.attrs)))


def with_run_and_time(data: xr.Dataset, layout: Layout) -> tuple[xr.Dataset, bool]:
    """With the coordinates `run_at` and `valid_at`, of one shape; and whether the file itself tells its runs."""
    dates = {
        str(name): data[name].reset_coords(drop=True) for name, own in data.variables.items() if own.dtype.kind == "M"
    }
    lead = next((_duration(data[name]) for name in _LEADS if name in data.variables), None)
    run = next(
        (own for name, own in dates.items() if name in _RUNS or own.attrs.get("standard_name") == _RUNS[0]), None
    )
    valid = next(
        (own for name in ("valid_time", "time") if (own := dates.get(name)) is not None and own is not run), None
    )
    if lead is not None and run is None and valid is not None:  # beside a lead, `time` is the run
        run, valid = (valid - lead, valid) if valid.name == "valid_time" else (valid, None)
    if valid is None and run is not None:
        valid = run if lead is None else run + lead
    if valid is None:
        raise InputError("is NetCDF without a coordinate `time` in the standard calendar. Export it with one.")
    if run is None and "reference_time" in valid.attrs:  # as wgrib2 writes it
        run = xr.DataArray(np.datetime64(int(float(valid.attrs["reference_time"])), "s"))
    dated = run is not None and run is not valid
    if not dated:
        if layout.run_time is None:
            raise InputError(f"is NetCDF that does not tell its run. Set `run_time` (--run-time). {REANALYSIS}")
        runs = daily_runs(layout, valid.to_numpy().astype("datetime64[us]").astype(np.int64))
        run = valid.copy(data=np.asarray(runs).astype("datetime64[us]"))
    assert run is not None
    valid, run = xr.broadcast(valid, run)
    return data.assign_coords(valid_at=valid.variable, run_at=run.transpose(*valid.dims).variable), dated


def _duration(lead: xr.DataArray) -> xr.DataArray:
    lengths = pd.to_timedelta(lead.to_numpy().ravel(), unit=str(lead.attrs.get("units", "hours")))
    return lead.reset_coords(drop=True).copy(data=lengths.to_numpy().reshape(lead.shape))
