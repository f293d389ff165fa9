"""What one forecast or backtest is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from ..config import INTRADAY, Config, Horizon
from ..errors import InputError, suggest
from ..models import INTRADAY_MODELS, MODELS, PLANT_SUM
from ..portfolio import calendar
from ..portfolio.intraday import intraday_steps, issue_times
from ..store.files import digest, file_digest, safe_name, writable
from ..store.view import Snapshot


@dataclass(frozen=True)
class Period:
    """Issue days that one refit serves."""

    fitted_on: date  # models learn from what was known at this day's issue time
    days: tuple[date, ...]
    at: pd.Timestamp | None = None  # of an intraday period: its one issue time, in place of all that the days have
    until: pd.Timestamp | None = None  # how far that issue looks beyond its horizon


@dataclass(frozen=True)
class Candidate:
    """A model with the weather that it is given."""

    label: str  # in the `model` column of the results
    model: str
    sources: tuple[str, ...]
    spares: tuple[tuple[str, ...], ...] = ()  # other weather to fall back on, in order


@dataclass(frozen=True, eq=False)
class Job:
    snapshot: Snapshot
    horizon_name: str
    candidates: tuple[Candidate, ...]
    adds_plant_sum: bool
    work: Path  # for intermediate results; every worker must see it
    kept_models: Path | None = None  # where a daily forecast keeps its trained models
    explained: Period | None = None  # the period in which a backtest measures what drives each model

    @property
    def config(self) -> Config:
        return self.snapshot.config

    @property
    def horizon(self) -> Horizon:
        return self.config.horizon(self.horizon_name)

    @property
    def labels(self) -> list[str]:
        return [candidate.label for candidate in self.candidates] + [PLANT_SUM] * self.adds_plant_sum

    @property
    def is_intraday(self) -> bool:
        return self.horizon_name == INTRADAY

    def steps(self, period: Period) -> pd.DataFrame:
        if not self.is_intraday:
            return calendar.forecast_steps(self.config, self.horizon, period.days)
        issues = pd.DatetimeIndex([period.at]) if period.at else issue_times(self.config, period.days)
        return intraday_steps(self.config, issues, period.until)

    def issue_time(self, day: date) -> pd.Timestamp:
        return calendar.issue_time(self.config, self.horizon, day)

    def folder(self, period: Period) -> Path:
        return self.work / period.days[0].isoformat()


def store_of(config: Config, store: Path | None) -> Path:
    return writable(store.absolute() if store else config.path.parent / "store", "--store")


def results_folder(config: Config, store: Path, *names: object) -> Path:
    """Where results go when no folder is named."""
    return store / "results" / safe_name(config.name) / "_".join(map(str, names))


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def choose_horizon(config: Config, name: str | None) -> str:
    name = name.replace("-", "_") if name else [*config.horizon_names, INTRADAY][0]
    config.horizon(name)
    return name


def usual_model(config: Config, horizon: str) -> str:
    """Only `stack` listens to the meters."""
    return "stack" if horizon == INTRADAY else config.model


def choose_candidates(
    config: Config, horizon: str, names: Sequence[str], compared: Sequence[str] = ()
) -> tuple[Candidate, ...]:
    """The named models, without `plant_sum`, which is derived from the first of them.

    Each that uses weather comes once for each of the `compared` sources; `a+b` means both at once.
    """
    options = {text: tuple(config.source(name).name for name in text.split("+")) for text in compared}
    options = options or {"": config.sources_of(horizon)}
    alone = dict.fromkeys((name,) for name in (*config.sources_of(horizon), *(s.name for s in config.weather)))
    spares = () if compared else tuple(sources for sources in alone if sources != options[""])
    candidates = []
    for name in [name for name in dict.fromkeys(names) if name != PLANT_SUM] or [config.model]:
        if horizon == INTRADAY and name not in INTRADAY_MODELS:
            raise InputError(f"--model {name}: gives no intraday forecast. {suggest(name, INTRADAY_MODELS)}")
        if name not in MODELS:
            raise InputError(f"There is no model '{name}'. {suggest(name, MODELS)}")
        if not MODELS[name].uses_weather:
            candidates.append(Candidate(name, name, ()))
        elif not config.weather:
            raise InputError(f"{config.path}: {name} needs weather. Add a source under `weather`, or use climatology.")
        else:
            candidates += [
                Candidate(f"{name}@{text}" if len(options) > 1 else name, name, sources, spares)
                for text, sources in options.items()
            ]
    return tuple(candidates)


def check_dates(first: date, last: date) -> None:
    if last < first:
        raise InputError(f"--to {last} is before --from {first}. Swap them.")
    if not 1970 < first.year <= last.year < 2200:
        raise InputError(f"{first} to {last} is not within the years 1971 to 2199. Correct the date.")


def issue_days(config: Config, horizon: str, first: date, last: date) -> list[date]:
    check_dates(first, last)
    settings = config.horizon(horizon)
    days = [day for day in calendar.days_between(first, last) if calendar.is_issue_day(settings, day)]
    if not days:
        raise InputError(
            f"{config.path}: {horizon} is issued on {settings.weekday}s, and there is none from {first} to {last}. "
            f"The one before is {calendar.latest_issue_day(settings, first)}."
        )
    return days


@cache
def code_fingerprint() -> str:
    """Changes with our code or a learning library, so that nothing that another version computed is reused."""
    package = Path(__file__).parent.parent
    libraries = [version(name) for name in ("lightgbm", "numpy", "pandas", "quantile-forest", "scikit-learn")]
    return digest([file_digest(path) for path in sorted(package.rglob("*.py"))], libraries)
