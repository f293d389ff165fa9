"""Find a table's times, and bring them to UTC."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import InputError, listed
from .sheet import Sheet
from .stamps import CLOCK_CELL, AmbiguousOrder, is_range, looks_like_time, parse_stamps

TIME_NAMES = (
    "timestamp",
    "datetime",
    "date_time",
    "valid_time",
    "valid_datetime",
    "dtm",
    "mtu",
    "zeitstempel",
    "horodatage",
    "date",
    "datum",
    "zeit",
    "start",
    "start_date",
    "datum_von",
)
_START = re.compile(r"(^|_)(start|from|von|begin|beginn|debut)($|_)")
_END = re.compile(r"(^|_)(end|ending|to|bis|ende|fin|until)($|_)")
_NAT = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Times:
    """Microseconds since 1970. A local time that cannot be placed is not `known`."""

    at: np.ndarray
    known: np.ndarray
    label: str  # whether `at` is the `start` or the `end` of a row's interval
    columns: list[int]


def as_instants(microseconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(microseconds.astype(np.int64, copy=False), dtype="datetime64[us, UTC]", copy=False)


def time_columns(sheet: Sheet, others: tuple[int | None, ...] = ()) -> list[int]:
    """The column of the time, or those of the date and of the time of day."""
    first = {
        column: next((text for text in cells[:50].astype("str").fillna("") if text), "")
        for column, cells in sheet.cells.iloc[:, :50].items()
        if column not in others
        and (cells.dtype.kind not in "fiu" or sheet.headers[column].name in ("time", *TIME_NAMES))
    }
    dated = [column for column, text in first.items() if looks_like_time(text.removesuffix(".0"))]
    clocks = [column for column, text in first.items() if CLOCK_CELL.fullmatch(text)]
    named = sheet.find("time")
    if named is not None and named not in clocks:
        return [named, *(clocks[:1] if ":" not in first.get(named, ":") else [])]
    if "date" in sheet.layout.columns:
        dated = [sheet.need("date")]
    starts = [column for column in dated if not _END.search(sheet.headers[column].name)] or dated
    with_zone = [column for column in starts if "utc" in sheet.headers[column].text.lower()]
    if len(starts := with_zone or starts) > 1:
        names = listed(sheet.headers[column].text for column in starts)
        raise InputError(f"{sheet.path}: {names} all hold times. Name one in `columns` (--column time=HEADER).")
    if not starts:
        return [sheet.need("time", TIME_NAMES)]
    clock = [named] if named is not None else clocks[:1]
    return [starts[0], *(clock if ":" not in first[starts[0]] else [])]


def read_times(
    sheet: Sheet,
    columns: list[int],
    series: np.ndarray | None = None,
    *,
    zone: str | None = None,
    intervals: bool = True,
) -> Times:
    """`series` numbers the plants of a long table: in each, the hour that a clock change repeats comes twice."""
    column, header = columns[0], sheet.headers[columns[-1]]
    codes, wall, offset, ranged = _wall_clock(sheet, columns)
    cure = "Check `date_order`" if sheet.layout.date_order else "Write it like 2024-01-31T13:00Z"
    outside = (wall < np.datetime64("1971")) | (wall > np.datetime64("2200"))
    for wrong, problem in (
        (np.isnat(wall), f"a time. {cure}"),
        (outside, "within the years 1971 to 2199"),
    ):
        if wrong.any():
            sheet.refuse(column, wrong[codes], f"is not {problem}")
    told = "start" if ranged or _START.search(header.name) else "end" if _END.search(header.name) else None
    if intervals and told and sheet.layout.label not in (None, told) and (ranged or "time" not in sheet.layout.columns):
        raise InputError(
            f"{sheet.path}, column {header.text}: holds each interval's {told}, but `label` is {sheet.layout.label}. "
            "Remove `label`, or name the column that it is about in `columns` (--column time=HEADER)."
        )
    label = "start" if ranged or not intervals else sheet.layout.label or told or "start"
    if intervals:
        sheet.note(
            f"times label the {label} of each interval" + " (the default)" * (not told and not sheet.layout.label)
        )
    at = (wall.view(np.int64) - (np.nan_to_num(offset) * 60e6).astype(np.int64))[codes]
    if np.isnan(offset).any():
        local = np.isnan(offset)[codes]
        zone = sheet.layout.timezone or _zone_in(header.text) or zone
        if not zone:
            sheet.refuse(column, local, "has no time zone. Set `timezone` (--timezone), like Europe/Berlin or UTC")
        sheet.note(f"times without an offset are in {zone}")
        groups = np.zeros(len(at), dtype=int) if series is None else series
        at[local] = _to_utc(sheet, wall[codes[local]], groups[local], str(zone), label)
    return Times(at, at != _NAT, label, columns)


def refuse_skipped(sheet: Sheet, times: Times, has_values: np.ndarray) -> None:
    """Portals leave an empty row for the hour that a clock change skips. A value there means another zone."""
    problem = (
        "does not exist in this time zone: clocks skip that hour. Is `timezone` (--timezone) UTC, or a fixed "
        "one like Etc/GMT-1 for UTC+1?"
    )
    sheet.refuse(times.columns[0], ~times.known & has_values, problem)


def _wall_clock(sheet: Sheet, columns: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """Each row's position among the distinct times; their clocks and offsets; and whether they are ranges."""
    cells = sheet.cells[columns[0]]
    if cells.dtype.kind == "M" and len(columns) == 1:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        wall = (distinct if distinct.tz is None else distinct.tz_convert(None)).to_numpy("datetime64[us]")
        return codes, wall, np.full(len(wall), np.nan if distinct.tz is None else 0.0), False
    texts = sheet.text(columns[0])
    if len(columns) > 1:
        texts = (
            texts
            + " "
            + sheet.text(columns[1]).str.replace(r"^(\d\d?:\d\d)\s*-\s*(\d\d?:\d\d)$", r"\1 - \2", regex=True)
        )
    codes, distinct = pd.factorize(texts)
    try:
        wall, offset, order = parse_stamps(pd.Series(distinct), sheet.layout.date_order)
    except AmbiguousOrder as doubt:
        problem = "may have the day or the month first. Set `date_order` (--date-order) to dmy or mdy"
        sheet.refuse(columns[0], texts.str.contains(str(doubt), regex=False), problem)
        raise
    if order:
        sheet.note(f"dates have the {'month' if order == 'mdy' else 'day'} first")
    return codes, wall, offset, is_range(texts)


def _zone_in(header: str) -> str | None:
    if match := re.search(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([+-])(\d\d?)(:\d\d)?)?", header):
        if not match[1] or (int(match[2]) == 0 and match[3] in (None, ":00")):
            return "UTC"
        whole = match[3] in (None, ":00") and int(match[2]) <= 12
        return f"Etc/GMT{'-' if match[1] == '+' else '+'}{int(match[2])}" if whole else None
    return "Europe/Berlin" if re.search(r"(?i)(?<![a-z])(ces?t|mes?z)(?![a-z])", header) else None


def _to_utc(sheet: Sheet, wall: np.ndarray, series: np.ndarray, zone: str, label: str) -> np.ndarray:
    at = _localise(sheet, wall, series, zone)
    if label == "end":
        # Some write an interval's end on the clock that held during it: 02:00 in spring, and 03:00 twice in autumn.
        tick = np.timedelta64(1, "us")
        other = _localise(replace(sheet, notes=[]), wall - tick, series, zone)
        other[other != _NAT] += 1
        faults = [
            (times == _NAT).sum() + pd.MultiIndex.from_arrays([series, times]).duplicated().sum()
            for times in (at, other)
        ]
        return other if faults[1] < faults[0] else at
    return at


def _localise(sheet: Sheet, wall: np.ndarray, series: np.ndarray, zone: str) -> np.ndarray:
    index = pd.DatetimeIndex(wall)
    one, other = (index.tz_localize(zone, np.full(len(wall), summer), "NaT").asi8 for summer in (True, False))
    at, late = np.minimum(one, other), np.maximum(one, other)
    twice = np.flatnonzero(at != late)
    for (number, _), rows in pd.Series(twice).groupby([series[twice], index[twice].normalize()]):
        moves = np.sign(np.diff(wall[series == number]).astype(np.int64))
        rising, falling = (moves > 0).sum(), (moves < 0).sum()
        ordered = rows.to_numpy()[:: 1 if rising >= falling else -1]
        times = pd.Series(wall[ordered])
        if min(rising, falling) > max(3, len(moves) / 10) and times.duplicated().any():
            raise InputError(
                f"{sheet.path}: {times[0]} comes twice in {zone}, and the rows are in no order that tells which is "
                "first. Export them in order of time, or with UTC offsets."
            )
        second = ordered[(times.duplicated() | (times < times.cummax())).to_numpy()]
        at[second] = late[second]
        if not len(second):
            sheet.note(f"the hour that repeats on {times[0]:%Y-%m-%d} is there once, and taken for the first")
    return at
