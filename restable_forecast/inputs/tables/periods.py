"""Times that are a date and the number of an hour or a settlement period."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from ...errors import InputError
from ...portfolio.steps import AN_HOUR, MICROSECOND, spoken
from .numbers import numbers
from .sheet import Sheet

HOUR_NAMES = ("hour", "hr", "h", "hour_ending", "hourending", "he", "hour_beginning", "stunde", "heure", "ora", "hora")
PERIOD_NAMES = ("period", "settlement_period", "settlementperiod", "trading_period", "sp", "interval", "periodo", "isp")
_MINUTES_BY_COUNT = {range(23, 26): 60, range(46, 51): 30, range(92, 101): 15, range(276, 301): 5}


def since_midnight(sheet: Sheet, column: int, intervals: bool) -> tuple[np.ndarray, int]:
    """In microseconds, to each row's start; and the length of a period, or 0 for hours on the clock."""
    header, layout, number = sheet.headers[column], sheet.layout, numbers(sheet, column)
    sheet.refuse(
        column, ~((number >= 0) & (number <= 300) & (number % 1 == 0)), "is not the number of an hour or period"
    )
    minute = next((n for n, each in enumerate(sheet.headers) if each.name in ("minute", "min")), None)
    if minute is not None or not intervals or (number.min() == 0 and header.name in HOUR_NAMES):
        minutes = 0 if minute is None else np.nan_to_num(numbers(sheet, minute))
        return (number * AN_HOUR + minutes * 60e6).astype(np.int64), 0
    first = min(number.min(), 1)
    if header.name in HOUR_NAMES:
        length = AN_HOUR
        if number.max() < 24 and layout.label != "end" and header.name not in ("hour_ending", "hourending", "he"):
            if not layout.label and header.name != "hour_beginning":
                raise InputError(
                    f"{sheet.path}, column {header.text}: hour 1 may be the day's first, or start at 01:00. Set "
                    "`label` (--label) to end or start."
                )
            return (number * AN_HOUR).astype(np.int64), 0
    elif layout.interval:
        length = layout.interval // MICROSECOND
    elif minutes_long := [own for counts, own in _MINUTES_BY_COUNT.items() if number.max() - first + 1 in counts]:
        length = minutes_long[0] * 60_000_000
    else:
        raise InputError(
            f"{sheet.path}, column {header.text}: does not tell how long a period is. Set `interval` (--interval)."
        )
    sheet.note(f"{header.text} {first:g} is the day's first {spoken(length)}")
    return ((number - first) * length).astype(np.int64), length


def counts_elapsed_time(days: np.ndarray, offsets: np.ndarray, length: int, series: np.ndarray, zone: tzinfo) -> bool:
    """Markets number a short day's hours to 23, and a long one's to 25. Others go by the clock: they skip a number, and
    repeat one or leave an hour out."""
    midnights = [
        pd.DatetimeIndex(days + np.timedelta64(n, "D")).tz_localize(zone, False, "shift_forward") for n in (0, 1)
    ]
    day_length = (midnights[1] - midnights[0]).as_unit("us").asi8
    odd = pd.DataFrame({"day": days, "series": series, "end": offsets + length, "whole": day_length})
    odd = odd[day_length != 24 * AN_HOUR]
    last = odd.groupby("day").end.max()
    return not (odd.duplicated().any() or (last == 24 * AN_HOUR).any())
