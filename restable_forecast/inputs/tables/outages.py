"""Planned available capacity, with the time at which each entry became known."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...config import Layout
from ...errors import InputError
from ...store.rows import KEYS
from .cells import read_sheet
from .numbers import numbers
from .series import PLANT_NAMES, plants_of
from .times import as_instants, read_times, refuse_skipped
from .units import PER_UNIT, POWER

_TIMES = {
    "start": ("from", "begin", "start_time", "von"),
    "end": ("to", "until", "end_time", "bis"),
    "known_at": ("known", "published", "published_at", "announced", "announced_at"),
}


def read_outages(path: Path, layout: Layout, capacities: dict[str, float]) -> tuple[pd.DataFrame, list[str]]:
    sheet = read_sheet(path, layout, [*_TIMES, "plant", *PLANT_NAMES, "available_capacity"])
    plants = plants_of(sheet, sheet.find("plant", PLANT_NAMES), list(capacities))
    table, rows = pd.DataFrame({"plant": plants}), np.arange(len(plants))
    for name, aliases in _TIMES.items():
        times = read_times(sheet, [sheet.need(name, aliases)], rows, intervals=False)
        refuse_skipped(sheet, times, rows >= 0)
        table[name] = as_instants(times.at)
    sheet.refuse(sheet.need("end", _TIMES["end"]), table.end <= table.start, "is not after the start. Swap them")
    column = sheet.need("available_capacity_mw", ["available_capacity"])
    unit, _ = sheet.unit("available_capacity_mw", column, layout.unit)
    if unit not in POWER | PER_UNIT:
        raise InputError(f"{path}, column {sheet.headers[column].text}: no unit of power. Set `unit` to kW, MW or pu.")
    installed = np.array(list(capacities.values()))[plants.codes]
    left = numbers(sheet, column) * (POWER.get(unit) or PER_UNIT[unit] * installed)
    sheet.refuse(
        column,
        ~((left >= 0) & (left <= 1.01 * installed)) & (plants.codes >= 0),
        "is not between 0 and the plant's capacity. Check its unit",
    )
    table = table.assign(available_capacity_mw=left).rename(columns={"start": "time"}).dropna()
    return table.groupby(KEYS["outages"], observed=True, as_index=False).min(), sheet.notes
