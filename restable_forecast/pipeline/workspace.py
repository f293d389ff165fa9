"""The examples and trained parts of one period, built once a process and shared by its tasks."""

import logging
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import joblib
import numpy as np
import pandas as pd

from .. import calendar
from ..features.build import WeatherChoice, forecast_examples, too_little_history, training_examples
from ..features.examples import MIN_DAYS, Examples
from ..features.weather import Weather
from ..store.files import atomic, digest
from .job import Job, Period

log = logging.getLogger(__name__)
T = TypeVar("T")


@dataclass(frozen=True)
class Profile:
    """What a fit had to learn from. It is kept with the models, so a daily forecast never reads the history."""

    first: pd.Timestamp
    last: pd.Timestamp
    measured_days: dict[str, float]
    learnable: frozenset[str]  # plants with enough history, their own or borrowed
    columns: dict[str, list[str]]  # of the plants with enough weather


class Workspace:
    def __init__(self, job: Job, period: Period) -> None:
        self.job, self.period = job, period
        self.steps = calendar.forecast_steps(job.config, job.horizon, period.days)
        self._lock = threading.RLock()
        self._built: dict[tuple, Any] = {}

    def once(self, key: tuple, build: Callable[[], T]) -> T:
        if key not in self._built:
            with self._lock:
                if key not in self._built:
                    self._built[key] = build()
        return self._built[key]

    def kept(self, key: tuple, train: Callable[[], T]) -> T:
        """Load what an earlier run or another worker has trained, or else train and keep it."""
        return _load_or_build(self.path(key), train)

    def path(self, key: tuple) -> Path:
        models = self.job.kept_models
        folder = models / self.period.fitted_on.isoformat() if models else self.job.folder(self.period) / "parts"
        return folder / f"{digest(key)}.joblib"

    def history(self, choice: WeatherChoice) -> Examples:
        def build() -> Examples:
            view = self.job.snapshot.as_of(self.job.issue_time(self.period.fitted_on))
            history, _ = training_examples(view, self.job.horizon, choice)
            most = max(history.days(history.measured[plant].to_numpy()) for plant in history.measured)
            if most < MIN_DAYS:
                raise too_little_history(view, most)
            return history

        return self.once(("history", choice), build)

    def profile(self, choice: WeatherChoice) -> Profile:
        key = ("profile", choice)
        return self.once(key, lambda: self.kept(key, lambda: _profile(self.history(choice))))

    def future(self, choice: WeatherChoice) -> Examples:
        """The steps to forecast, with exactly the predictors that were there to learn from."""
        return self._future(choice)[0]

    def weather(self, choice: WeatherChoice) -> Weather:
        return self._future(choice)[1]

    def _future(self, choice: WeatherChoice) -> tuple[Examples, Weather]:
        def build() -> tuple[Examples, Weather]:
            view = self.job.snapshot.as_of(self.job.issue_time(self.period.days[-1]))
            future, weather = forecast_examples(view, self.steps, choice)
            predictors = {
                plant: weather.predictors[plant].reindex(columns=columns).astype(np.float32)
                for plant, columns in self.profile(choice).columns.items()
            }
            return replace(future, predictors=predictors), weather

        return self.once(("future", choice), build)


def _profile(history: Examples) -> Profile:
    times = history.steps.time[history.measured.any(axis=1)]
    return Profile(
        times.iloc[0],
        times.iloc[-1] + history.config.resolution,
        {plant: history.days(known.to_numpy()) for plant, known in history.measured.items()},
        frozenset(plant for plant, power in history.power.items() if history.days(power.notna()) >= MIN_DAYS),
        {plant: list(table.columns) for plant, table in history.predictors.items()},
    )


def _load_or_build(path: Path, build: Callable[[], T]) -> T:
    if path.exists():
        try:
            return joblib.load(path)
        except Exception as error:  # unpickling can raise anything
            log.warning(f"The stored model {path} no longer loads ({type(error).__name__}), and is trained again.")
    built = build()
    with atomic(path) as temporary:
        joblib.dump(built, temporary)
    return built


_open: OrderedDict[tuple[Path, Period], Workspace] = OrderedDict()
_opening = threading.Lock()


def workspace(job: Job, period: Period) -> Workspace:
    """Tasks pass only the job and the period; the two workspaces last asked for stay in memory."""
    key = (job.work, period)
    with _opening:
        _open[key] = _open.pop(key) if key in _open else Workspace(job, period)
        while len(_open) > 2:
            _open.popitem(last=False)
        return _open[key]


def close_workspace(job: Job, period: Period) -> None:
    with _opening:
        _open.pop((job.work, period), None)
