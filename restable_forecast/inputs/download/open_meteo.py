"""Past and present runs from Open-Meteo: a cold start for users who have no archive."""

import json
import math
import os

import httpx
import numpy as np
import pandas as pd

from ...config import HOUR, WeatherSource
from ...contracts.variables import VARIABLES
from ...errors import InputError
from .http import Garbled, NotPublished, Service
from .needs import Need

MODELS = {"arpege": "meteofrance_arpege_europe", "gfs": "ncep_gfs_global", "ecmwf": "ecmwf_ifs025"}
SINGLE_RUNS_FROM = pd.Timestamp("2026-04-02", tz="UTC")
OLDEST_PREVIOUS_DAY = 7
SITES_A_REQUEST = 50
HOURLY = [f"wind_{part}_{height}m" for height in (10, 100) for part in ("speed", "direction")]
HOURLY += ["temperature_2m", "cloud_cover", "shortwave_radiation"]


def fetch_run(
    service: Service, source: WeatherSource, need: Need, sites: dict[str, tuple[float, float]]
) -> pd.DataFrame:
    """The run's weather table.

    Before single runs were archived, `X_previous_dayN` is the value from a run at least N days before the valid time.
    Each hour takes the least N that reaches back to `need.run`, so no value comes from a later run.
    """
    leads = np.arange(max(need.steps[0], 1), need.steps[-1] + 1)
    if need.run >= SINGLE_RUNS_FROM:
        api, suffixes = "single-runs-api", np.full(len(leads), "")
        query = {"run": f"{need.run:%Y-%m-%dT%H:%M}", "forecast_days": str(min(leads[-1] // 24 + 2, 16))}
    else:
        leads = leads[leads <= 24 * OLDEST_PREVIOUS_DAY]
        if not len(leads):
            raise NotPublished(f"before {SINGLE_RUNS_FROM:%Y-%m-%d}, leads end at {OLDEST_PREVIOUS_DAY} days")
        api, suffixes = "previous-runs-api", np.array([f"_previous_day{math.ceil(lead / 24)}" for lead in leads])
        query = {f"{key}_date": f"{need.run + leads[end] * HOUR:%Y-%m-%d}" for key, end in (("start", 0), ("end", -1))}
    hourly = [name + suffix for suffix in np.unique(suffixes) for name in HOURLY]
    query |= {"models": MODELS[source.centre], "hourly": ",".join(hourly), "wind_speed_unit": "ms"}
    query |= {"timeformat": "unixtime", "timezone": "GMT"}
    if source.api_key_variable:
        if source.api_key_variable not in os.environ:
            raise InputError(f"weather {source.name}: set the environment variable {source.api_key_variable}.")
        api, query["apikey"] = f"customer-{api}", os.environ[source.api_key_variable]
    times = need.run + pd.to_timedelta(leads, unit="h")
    plants, tables = list(sites), []
    for first in range(0, len(plants), SITES_A_REQUEST):
        batch = plants[first : first + SITES_A_REQUEST]
        place = {key: ",".join(f"{value:g}" for value in values) for key, values in _coordinates(sites, batch).items()}
        url = str(httpx.URL(source.address.format(api=api), params=query | place))
        # The service counts each site, and each ten variables, as a call.
        answers = service.get(url, _hourly_tables, cost=len(batch) * max(1, len(hourly) / 10))
        if len(answers) != len(batch):
            raise NotPublished(f"{len(answers)} sites were answered, of {len(batch)}")
        tables += [_in_contract_units(a, times, suffixes).assign(plant=p) for p, a in zip(batch, answers, strict=True)]
    return _whole(pd.concat(tables, ignore_index=True), need)


def _coordinates(sites: dict[str, tuple[float, float]], plants: list[str]) -> dict[str, list[float]]:
    return {"latitude": [sites[p][0] for p in plants], "longitude": [(sites[p][1] + 180) % 360 - 180 for p in plants]}


def _hourly_tables(response: httpx.Response) -> list[pd.DataFrame]:
    try:
        answer = json.loads(response.read())
        sites = answer if isinstance(answer, list) else [answer]
        return [pd.DataFrame(site["hourly"], dtype=float).set_index("time") for site in sites]
    except (ValueError, LookupError, TypeError):
        raise Garbled("something other than a forecast") from None


def _in_contract_units(answer: pd.DataFrame, times: pd.DatetimeIndex, suffixes: np.ndarray) -> pd.DataFrame:
    answer = answer.reindex(times.as_unit("s").asi8)

    def values(name: str) -> np.ndarray:
        return np.diag(answer.reindex(columns=[name + suffix for suffix in suffixes]).to_numpy())

    columns = {"time": times.as_unit("us")}
    for height in (10, 100):
        speed, coming_from = values(f"wind_speed_{height}m"), np.radians(values(f"wind_direction_{height}m"))
        columns |= {f"u{height}": -speed * np.sin(coming_from), f"v{height}": -speed * np.cos(coming_from)}
    columns |= {"t2m": values("temperature_2m") + 273.15, "tcc": values("cloud_cover") / 100}
    return pd.DataFrame(columns | {"ghi": values("shortwave_radiation")})


def _whole(table: pd.DataFrame, need: Need) -> pd.DataFrame:
    table = table.dropna(axis=1, how="all")
    names = [name for name in VARIABLES if name in table]
    # A single run with holes is still arriving. The older archive will never be better than it is.
    if not names or (need.run >= SINGLE_RUNS_FROM and table[names].isna().any(axis=None)):
        raise NotPublished("the answer has empty values")
    for name in names:
        if not table[name].dropna().between(*VARIABLES[name].tolerated).all():
            raise NotPublished(f"{name} is far outside its physical range")
    table = table.dropna(subset=names, how="all").assign(run=need.run.as_unit("us"))
    return table[["run", "time", "plant", *names]].round(dict.fromkeys(names, 4)).sort_values("time", ignore_index=True)
