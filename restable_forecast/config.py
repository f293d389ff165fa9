"""The portfolio file: its keys, their limits and their defaults."""

import re
from collections import Counter
from datetime import time, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from .errors import InputError, suggest
from .yaml_text import Place, read_yaml

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}


def parse_duration(value: Any) -> timedelta:
    if isinstance(value, timedelta):
        return value
    text = str(value).replace(" ", "").lower()
    part = r"(\d{1,5}(?:\.\d+)?)(s|min|h|d)"
    if text != "0" and not re.fullmatch(f"(?:{part}){{1,4}}", text):
        raise ValueError(f"'{value}' is not a duration. Write it like 10min, 4h, 3h30min or 90d")
    return timedelta(seconds=sum(float(number) * _SECONDS[unit] for number, unit in re.findall(part, text)))


def check_refit(text: str) -> str:
    if not re.fullmatch(r"monthly|[1-9]\d{0,3}d", text):
        raise ValueError(f"'{text}' is not a refit rule. Write monthly, or a number of days like 7d")
    return text


def check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone '{name}'. {suggest(name, sorted(available_timezones()))}") from None
    return name


def _clock_time(value: Any) -> time:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(value))
    if not match:
        raise ValueError(f"'{value}' is not a time of day. Write it like 08:30")
    return time(int(match[1]), int(match[2]))


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, str | dict) else value


Duration = Annotated[timedelta, BeforeValidator(parse_duration)]
ClockTime = Annotated[time, BeforeValidator(_clock_time)]
Zone = Annotated[str, AfterValidator(check_zone)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_one_or_many), Field(min_length=1)]
Patterns = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(_one_or_many)]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class _MistakeAt(ValueError):
    """A mistake that a section finds in one of its parts."""

    def __init__(self, place: Place, message: str) -> None:
        super().__init__(message)
        self.place = place


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise _MistakeAt((key,), f"unknown key. {suggest(key, cls.model_fields)}")
        return data


class Plant(Section):
    id: Name
    technology: Annotated[Literal["wind", "pv"], BeforeValidator(_lower)]
    capacity_mw: float = Field(gt=0)
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=360)
    partner: Name | None = None
    tso: Name | None = None
    area: Name | None = None

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self

    @property
    def site(self) -> tuple[float, float] | None:
        return None if self.latitude is None or self.longitude is None else (self.latitude, self.longitude)


class ProductionSource(Section):
    files: Patterns = Field(min_length=1)
    delay: Duration = timedelta(0)


class WeatherSource(Section):
    name: Name
    format: Literal["table"] = "table"
    files: Patterns = Field(min_length=1)
    delay: Duration  # no default: a wrong one leaks the future into every backtest


class Horizon(Section):
    issue_time: ClockTime
    first_day: int = Field(ge=0, le=16)
    last_day: int = Field(ge=0, le=16)
    weekday: Annotated[Weekday, BeforeValidator(_lower)] | None = None
    sources: Names | None = None  # all of them, if not given

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last_day < self.first_day:
            raise _MistakeAt(("last_day",), f"must not be before first_day ({self.first_day})")
        return self


class Horizons(Section):
    day_ahead: Horizon | None = None
    week_ahead: Horizon | None = None


class Reserve(Section):
    risk: float = Field(default=0.01, ge=0.001, le=0.5)
    product_length: Duration = HOUR


class Training(Section):
    refit: Annotated[str, AfterValidator(check_refit)] = "7d"
    window: Duration | None = None
    seed: int = Field(default=0, ge=0, lt=2**31)


class Market(Section):
    files: Patterns = Field(min_length=1)
    node: Name


class Config(Section):
    name: Name
    timezone: Zone
    resolution: Duration
    plants: tuple[Plant, ...] = Field(min_length=1)
    groups: dict[Name, Names] = {}
    production: Annotated[tuple[ProductionSource, ...], BeforeValidator(_one_or_many)] = Field(min_length=1)
    weather: Annotated[tuple[WeatherSource, ...], BeforeValidator(_one_or_many)] = ()
    horizons: Horizons = Horizons(day_ahead=Horizon(issue_time=time(8, 30), first_day=1, last_day=1))
    model: Name = "qrf"
    training: Training = Training()
    reserve: Reserve = Reserve()
    market: Market | None = None
    _path: Path = PrivateAttr(Path("portfolio.yaml"))

    @property
    def path(self) -> Path:
        return self._path

    @property
    def horizon_names(self) -> list[str]:
        return [name for name, horizon in self.horizons if horizon]

    def horizon(self, name: str) -> Horizon:
        if name not in self.horizon_names:
            raise InputError(f"{self.path}: `horizons` has no '{name}'. {suggest(name, self.horizon_names)}")
        return getattr(self.horizons, name)

    def source(self, name: str) -> WeatherSource:
        sources = {source.name: source for source in self.weather}
        if name not in sources:
            raise InputError(f"{self.path}: `weather` has no source '{name}'. {suggest(name, sources)}")
        return sources[name]

    @model_validator(mode="after")
    def _steps_fit(self) -> Self:
        if self.resolution < timedelta(minutes=5) or HOUR % self.resolution or self.resolution.seconds % 60:
            raise _MistakeAt(
                ("resolution",), "must divide an hour: 5min, 6min, 10min, 12min, 15min, 20min, 30min or 1h"
            )
        length = self.reserve.product_length
        if not length or length % self.resolution or DAY % length:
            raise _MistakeAt(("reserve", "product_length"), "must be a whole number of steps, and divide 24h")
        if not self.horizon_names:
            raise _MistakeAt(("horizons",), "give day_ahead, week_ahead or both")
        return self

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        ids = [plant.id for plant in self.plants]
        _refuse_repeats(ids, ("plants",))
        _refuse_repeats([source.name for source in self.weather], ("weather",))
        sources = [source.name for source in self.weather]
        for name in self.horizon_names:
            for source in set(self.horizon(name).sources or ()).difference(sources):
                raise _MistakeAt(
                    ("horizons", name, "sources"), f"unknown source '{source}'. {suggest(source, sources)}"
                )
        for group, members in self.groups.items():
            _refuse_repeats(list(members), ("groups", group))
            for member in set(members).difference(ids):
                raise _MistakeAt(("groups", group), f"unknown plant '{member}'. {suggest(member, ids)}")
        return self


def _refuse_repeats(names: list[str], place: Place) -> None:
    name, count = (Counter(names).most_common(1) or [("", 0)])[0]
    if count > 1:
        raise _MistakeAt((*place, names.index(name, names.index(name) + 1)), f"'{name}' appears twice. Keep one")


def load_config(path: Path | str) -> Config:
    """Read and validate a portfolio file."""
    path = Path(path)
    data, lines = read_yaml(path)
    if not isinstance(data, dict):
        raise InputError(f"{path}: holds no settings. `restable init DIR` writes a portfolio file to start from.")
    try:
        config = Config.model_validate(data)
    except ValidationError as error:
        mistakes = error.errors()
        # A list whose items all failed is also reported as empty, which would only mislead.
        causes = [mistake for mistake in mistakes if mistake["type"] != "too_short"] or mistakes
        raise InputError("\n".join(_explain(path, lines, mistake) for mistake in causes[:10])) from None
    config._path = path.absolute()
    return config


def _explain(path: Path, lines: dict[Place, int], mistake: Any) -> str:
    cause = mistake.get("ctx", {}).get("error")
    place = (*mistake["loc"], *getattr(cause, "place", ()))
    line = next(lines[place[:length]] for length in range(len(place), -1, -1) if place[:length] in lines)
    if cause:
        message = str(cause)
    elif mistake["type"] == "missing":
        message = "this key is missing. Add it"
    elif mistake["type"] in ("model_type", "dict_type"):
        message = "must hold `key: value` pairs"
    elif mistake["type"] in ("tuple_type", "too_short"):
        message = "must be a list with at least one entry"
    else:
        message = f"{mistake['msg'].replace('Input should', 'must')}, not {str(mistake['input'])[:60]!r}"
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    return f"{path}, line {line}, {key}: {message}" + ("" if message[-1] in ".?" else ".")
