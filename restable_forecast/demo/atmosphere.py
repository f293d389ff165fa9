"""Simulated weather that is correlated in space and time, forecasts of it, and the power that it gives."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from ..config import Plant
from ..portfolio.calendar import seconds
from ..portfolio.sun import Site, clear_sky

WAVES = 40
WEATHER_SYSTEM_DEGREES = 5.0
WEATHER_SYSTEM_HOURS = 36.0
FORECAST_ERROR_HOURS = 12.0
SKILL_LOST_AFTER_HOURS = 230.0


def _red_noise(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> np.ndarray:
    """Unit variance, with a memory of so many rows."""
    keep = np.exp(-1 / memory)
    shocks = rng.normal(size=shape) * np.sqrt(1 - keep**2)
    shocks[0] = rng.normal(size=shape[1:])
    return lfilter([1], [1, -keep], shocks, axis=0)


class Atmosphere:
    """Three Gaussian fields (two winds and cloud), each a sum of plane waves whose amplitudes drift by the hour."""

    def __init__(self, start: pd.Timestamp, end: pd.Timestamp, seed: int) -> None:
        self.start, self.seed = start, seed
        rng = np.random.default_rng(seed)
        self.wave_numbers = rng.normal(size=(2, WAVES)) / WEATHER_SYSTEM_DEGREES
        self.phases = rng.uniform(0, 2 * np.pi, WAVES)
        hours = int((end - start) / timedelta(hours=1)) + 1
        self.amplitudes = _red_noise(rng, (hours, 3, WAVES), WEATHER_SYSTEM_HOURS)

    def forecast(self, sites: Sequence[Site], run: pd.Timestamp, hours: int, blur: float) -> dict[str, np.ndarray]:
        """Each variable by lead hour (0 to `hours`) and site. The error grows with lead, from `blur` at the start."""
        first = int((run - self.start) / timedelta(hours=1))
        rng = np.random.default_rng([self.seed, first, int(1000 * blur)])
        lead = np.arange(hours + 1)
        skill = (np.sqrt(1 - blur**2) * np.exp(-((lead / SKILL_LOST_AFTER_HOURS) ** 2)))[:, None, None]
        error = _red_noise(rng, (hours + 1, 3, WAVES), FORECAST_ERROR_HOURS)
        amplitudes = skill * self.amplitudes[first + lead] + np.sqrt(1 - skill**2) * error
        return _weather(self._fields(amplitudes, sites), sites, run.timestamp() + 3600 * lead, 3600)

    def production(self, plants: Sequence[Plant], times: pd.DatetimeIndex, step: timedelta) -> pd.DataFrame:
        """A production table, with local gusts and clouds that no forecast sees."""
        sites = [plant.site or (0, 0) for plant in plants]
        hour = ((times + step / 2 - self.start) / timedelta(hours=1)).to_numpy()
        hourly, before, part = self._fields(self.amplitudes, sites), hour.astype(int), (hour % 1)[:, None, None]
        fields = hourly[before] * (1 - part) + hourly[before + 1] * part
        fields += 0.12 * _red_noise(np.random.default_rng([self.seed, 1]), fields.shape, timedelta(hours=1) / step)
        weather = _weather(fields, sites, seconds(times + step), step.seconds)
        speed = np.hypot(weather["u100"], weather["v100"])
        per_unit = {
            "wind": np.clip(1.04 * expit((speed - 9) / 1.6) - 0.04, 0, 0.98),
            "pv": np.clip(weather["ghi"] / 900, 0, 0.95),
        }
        return pd.concat(
            pd.DataFrame(
                {"time": times, "plant": p.id, "power_mw": (per_unit[p.technology][:, n] * p.capacity_mw).round(4)}
            )
            for n, p in enumerate(plants)
        ).reset_index(drop=True)

    def _fields(self, amplitudes: np.ndarray, sites: Sequence[Site]) -> np.ndarray:
        waves = np.cos(np.array(sites) @ self.wave_numbers + self.phases)
        return amplitudes @ (waves / np.linalg.norm(waves, axis=1, keepdims=True)).T


def _weather(fields: np.ndarray, sites: Sequence[Site], ends: np.ndarray, step: int) -> dict[str, np.ndarray]:
    east, north, cloud = 4.5 + 5 * fields[:, 0], 1.5 + 5 * fields[:, 1], expit(2 * fields[:, 2])
    clear = np.column_stack([clear_sky(site, ends[0] - step, ends[-1]).mean(ends - step, ends) for site in sites])
    ghi = np.maximum(clear, 0) * (1 - 0.8 * cloud**2)
    return {
        "u10": 0.7 * east,
        "v10": 0.7 * north,
        "u100": east,
        "v100": north,
        "t2m": 281 + 0.5 * north + ghi / 80,
        "tcc": cloud,
        "ghi": ghi,
    }


def weather_table(
    atmosphere: Atmosphere, plants: Sequence[Plant], runs: Sequence[pd.Timestamp], hours: int, every: int, blur: float
) -> pd.DataFrame:
    """A weather table of the given runs, with a row every so many hours."""
    sites, ids = [plant.site or (0, 0) for plant in plants], [plant.id for plant in plants]
    leads = np.arange(every, hours + 1, every)
    tables = []
    for run in runs:
        hourly = atmosphere.forecast(sites, run, hours, blur)
        values = {name: field[leads] for name, field in hourly.items()}
        values["ghi"] = hourly["ghi"][1:].reshape(len(leads), every, -1).mean(axis=1)
        keys = {"run": run, "time": run + pd.to_timedelta(leads.repeat(len(ids)), unit="h"), "plant": ids * len(leads)}
        tables.append(pd.DataFrame(keys | {name: field.ravel().round(3) for name, field in values.items()}))
    return pd.concat(tables, ignore_index=True)
