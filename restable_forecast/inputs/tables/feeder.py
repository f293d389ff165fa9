"""A feeder's voltage and powers during faults."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...config import Layout
from ...errors import InputError, listed
from .cells import read_sheet
from .header import key_of
from .numbers import numbers
from .sheet import Sheet
from .units import POWER

EVENT_NAMES = ("event_id", "fault")
# Each column's names without their unit, and the factor of each unit. Volts are let through, to be refused by event.
QUANTITIES: dict[str, tuple[tuple[str, ...], dict[str, float]]] = {
    "time_s": (("time", "t"), {"s": 1, "ms": 1e-3, "": 1}),
    "voltage_pu": (("voltage", "v", "u"), {"pu": 1, "%": 0.01, "kv": 1, "v": 1, "": 1}),
    "p_mw": (("p", "power", "active_power"), POWER),
    "q_mvar": (("q", "reactive_power"), {"var": 1e-6, "kvar": 1e-3, "mvar": 1}),
}


def read_feeder(path: Path, layout: Layout) -> pd.DataFrame:
    """In the file's row order."""
    aliases = {
        name: [f"{stem}_{unit}".strip("_") for stem in stems for unit in (*units, "") if unit != "%"]
        for name, (stems, units) in QUANTITIES.items()
    }
    sheet = read_sheet(path, layout, ["event", *EVENT_NAMES, *(alias for own in aliases.values() for alias in own)])
    events = sheet.text(column := sheet.need("event", EVENT_NAMES)).str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True)
    sheet.refuse(column, events == "", "names no event. Give every row its event")
    table = pd.DataFrame({"event": events.to_numpy()})
    for name, others in aliases.items():
        column = sheet.need(name, others)
        table[name] = numbers(sheet, column) * _factor(sheet, name, column)
        if name in ("time_s", "voltage_pu"):
            sheet.refuse(column, np.isnan(table[name]), "is no value. Fill it in, or remove the row")
    return table


def _factor(sheet: Sheet, name: str, column: int) -> float:
    header, units = sheet.headers[column], QUANTITIES[name][1]
    ending = key_of(header.text).rpartition("_")[2]
    unit = (sheet.stated_unit(name, column) or header.unit or (ending if ending in units else "")).casefold()
    if unit not in units:
        known = listed(filter(None, units))
        raise InputError(f"{sheet.path}, column {header.text}: no fitting unit. Give --unit {name}=UNIT, with {known}.")
    return units[unit]
