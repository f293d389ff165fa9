"""Measured power, long or wide, in any unit and at any interval up to the portfolio's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...config import Layout
from ...errors import InputError, listed, suggest
from ...portfolio.steps import AN_HOUR, Grid, averaged, row_lengths, spoken
from .numbers import is_numeric, numbers
from .series import PLANT_NAMES, Columns, in_order, plants_of, rows_by_plant
from .sheet import Sheet, read_sheet
from .times import TIME_NAMES, Times, as_instants, read_times, refuse_skipped, time_columns
from .units import ENERGY, PER_UNIT, POWER

POWER_NAMES = ("power", "active_power", "production", "generation", "energy", "leistung", "wirkleistung", "puissance")
OPTIONAL = {
    "available_capacity_mw": ("available_capacity",),
    "available_power_mw": ("available_power", "possible_power"),
    "withheld_mw": ("withheld", "withheld_power"),
}
_NAMES = ("time", *TIME_NAMES, "plant", *PLANT_NAMES, *POWER_NAMES, *OPTIONAL)
SPARSE_ROWS = 12  # fewer do not tell a coarse interval from holes


@dataclass(frozen=True)
class Quantity:
    column: int
    unit: str
    kind: str  # of energy: `counter`, `interval`, or empty if not stated


def read_production(
    path: Path,
    layout: Layout,
    capacities: dict[str, float] | None = None,
    grid: Grid | None = None,
    capacity: float | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """The contract table, and what was decided. Without a portfolio's `grid`, rows keep their times."""
    ids = list(capacities) if capacities else None
    sheet = read_sheet(path, layout, [*_NAMES, *(ids or ())])
    plant_column = sheet.find("plant", PLANT_NAMES)
    clock = time_columns(sheet, (plant_column,))
    wide = _wide_columns(sheet, ids, clock) if plant_column is None and not layout.plant else {}
    plants = None if wide else plants_of(sheet, plant_column, ids)
    times = read_times(sheet, clock, None if plants is None else plants.codes)
    layouts = {plant: {"power_mw": column} for plant, column in wide.items()} or {
        "": _long_columns(sheet, [plant_column, *clock])
    }
    tables = {}
    for owner, columns in layouts.items():
        quantities = {name: _quantity(sheet, owner or name, column, name) for name, column in columns.items()}
        values = {name: numbers(sheet, column) for name, column in columns.items()}
        refuse_skipped(sheet, times, np.abs(values["power_mw"]) > 0)
        parts = [(owner, np.flatnonzero(times.known))] if plants is None else rows_by_plant(plants, times.known)
        for plant, rows in parts:
            size = capacities[plant] if capacities else capacity
            tables[plant] = _series(sheet, plant, times, rows, quantities, values, size, grid)
    used = {plant_column, *clock, *(column for columns in layouts.values() for column in columns.values())}
    if unused := [header.text for column, header in enumerate(sheet.headers) if column not in used and header.text]:
        sheet.note(f"columns not used: {listed(unused)}")
    notes = sheet.notes
    del sheet, times, values, plants  # the text takes more memory than the table
    return _joined(path, tables, ids or list(tables)), notes


def _wide_columns(sheet: Sheet, ids: list[str] | None, clock: list[int]) -> dict[str, int]:
    stated = [name for name in sheet.layout.columns if name not in ("time", "date", "plant", "power_mw", *OPTIONAL)]
    for name in stated if ids else ():
        if name not in (ids or ()):
            raise InputError(
                f"{sheet.path}: `columns` has '{name}', an unknown plant. {suggest(name, [*(ids or ()), 'power_mw'])}"
            )
    if ids or stated:
        called = sheet.layout.plant_names
        found = {plant: sheet.find(plant, [called.get(plant, plant), f"{plant} power"]) for plant in ids or stated}
        return {plant: column for plant, column in found.items() if column is not None}
    others = [
        column
        for column in sheet.cells
        if column not in clock and sheet.headers[column].text and is_numeric(sheet, column)
    ]
    if sheet.find("power_mw", POWER_NAMES) is not None or len(others) < 2:
        return {}
    with_unit = [column for column in others if sheet.headers[column].unit in POWER | ENERGY] or others
    with_unit = [column for column in with_unit if "capacity" not in sheet.headers[column].name] or with_unit
    named = {_plant_name(sheet, column): column for column in with_unit}
    if len(named) < len(with_unit):
        raise sheet.lacks("power_mw")
    sheet.note(f"columns taken for plants: {listed(named)}")
    return named


def _plant_name(sheet: Sheet, column: int) -> str:
    header = sheet.headers[column]
    start = header.text.casefold().rfind(header.unit) if header.unit else -1
    return header.text[:start].rstrip(" _[(/,") if start > 0 else header.text


def _long_columns(sheet: Sheet, taken: list[int | None]) -> dict[str, int]:
    optional = {name: column for name, aliases in OPTIONAL.items() if (column := sheet.find(name, aliases)) is not None}
    if (power := sheet.find("power_mw", POWER_NAMES)) is None:
        others = [
            c
            for c in sheet.cells
            if c not in (*taken, *optional.values()) and sheet.headers[c].text and is_numeric(sheet, c)
        ]
        others = [column for column in others if sheet.headers[column].unit in POWER | ENERGY] or others
        if len(others) != 1:
            raise sheet.lacks("power_mw")
        power = others[0]
    return {"power_mw": power} | optional


def _quantity(sheet: Sheet, key: str, column: int, name: str) -> Quantity:
    header = sheet.headers[column]
    unit, kind = sheet.unit(key, column, sheet.layout.unit if name == "power_mw" or not header.unit else None)
    if unit not in POWER | ENERGY | PER_UNIT:
        raise InputError(
            f"{sheet.path}, column {header.text}: no unit of power. Set `unit` (--unit) to W, kW, MW, pu, "
            "kWh (for each interval) or 'kWh counter'."
        )
    return Quantity(column, unit, kind)


def _series(
    sheet: Sheet,
    plant: str,
    times: Times,
    rows: np.ndarray,
    quantities: dict[str, Quantity],
    values: Columns,
    capacity: float | None,
    grid: Grid | None,
) -> tuple[np.ndarray, Columns]:
    at, columns = in_order(sheet, plant, rows, times.at, values, strays=True)
    power, layout = quantities["power_mw"], sheet.layout
    kind = power.kind or _kind_of_energy(sheet, power, columns["power_mw"]) if power.unit in ENERGY else ""
    label = "start" if kind == "counter" else times.label  # a counter is read at an instant
    if power.unit in ENERGY and len(at) < 2 and not layout.interval:
        raise InputError(
            f"{sheet.path}: one row of {plant} does not tell how long its energy took. Set `interval` (--interval)."
        )
    lengths = row_lengths(at, label, layout.interval, grid.step if grid else AN_HOUR)
    if grid and np.median(lengths) > grid.step and (len(at) >= SPARSE_ROWS or power.unit in ENERGY):
        raise InputError(
            f"{sheet.path}: rows of {plant} are {spoken(np.median(lengths))} apart, more than the `resolution` of "
            f"{spoken(grid.step)}. Raise that, or set `interval` (--interval) if rows are missing."
        )
    lengths = np.minimum(lengths, grid.step) if grid else lengths
    if kind == "counter":
        rise = np.diff(columns["power_mw"], append=np.nan)
        # A counter that falls was reset, or dropped out and comes back with a leap.
        reset = (rise < 0) | (np.r_[0, rise[:-1]] < 0) & (rise >= -np.r_[0, rise[:-1]])
        columns["power_mw"] = np.where(reset | (np.diff(at, append=0) != lengths), np.nan, rise)
    for name, quantity in quantities.items():
        if quantity.unit in PER_UNIT and not capacity:
            raise InputError(f"{sheet.path}: values per unit need the plant's capacity. Give --capacity-mw.")
        factor = (POWER | ENERGY).get(quantity.unit) or PER_UNIT[quantity.unit] * (capacity or 0)
        if quantity.unit != "mw":
            columns[name] = (columns[name] * factor * (AN_HOUR / lengths if quantity.unit in ENERGY else 1)).round(12)
    described = {"": "", "counter": ", a counter", "interval": " for each interval"}[kind]
    sheet.note(
        f"power in {power.unit.replace('w', 'W').replace('mW', 'MW').replace('gW', 'GW')}{described}, "
        f"every {spoken(np.median(lengths))}"
    )
    starts = at - lengths if label == "end" else at
    if not grid:
        return starts, columns
    if "conflict" in columns:
        columns["conflict"] = np.nan_to_num(columns["conflict"])
    begins_within_a_step = (starts[0] - grid.origin) % grid.step != 0
    starts, columns = averaged(starts, lengths, columns, grid, layout.min_coverage)
    if begins_within_a_step:
        columns["partial"] = np.r_[1.0, np.full(len(starts) - 1, np.nan)]
    if "conflict" in columns:
        columns["conflict"] = np.where(columns["conflict"] > 0, 1, np.nan)
    return starts, columns


def _kind_of_energy(sheet: Sheet, quantity: Quantity, values: np.ndarray) -> str:
    moves = np.diff(values[~np.isnan(values)])
    rises, falls = (moves > 0).sum(), (moves < 0).sum()
    if rises <= 3 * falls or not rises:
        return "interval"
    if rises >= 20 and rises >= 7 * falls:
        return "counter"
    raise InputError(
        f"{sheet.path}, column {sheet.headers[quantity.column].text}: may be a counter, or the energy of "
        "each interval. "
        f"Set `unit` (--unit) to '{quantity.unit} counter' or '{quantity.unit} per interval'."
    )


def _joined(path: Path, tables: dict[str, tuple[np.ndarray, Columns]], ids: list[str]) -> pd.DataFrame:
    if all(np.isnan(columns["power_mw"]).all() for _, columns in tables.values()):
        raise InputError(f"{path}: holds no values. Export it again, check `min_coverage`, or leave it out of `files`.")
    at = np.concatenate([at for at, _ in tables.values()])
    order = np.argsort(at, kind="stable")
    codes = np.repeat(
        np.array([ids.index(plant) for plant in tables], dtype=np.int32), [len(at) for at, _ in tables.values()]
    )
    table = {"time": as_instants(at[order]), "plant": pd.Categorical.from_codes(codes[order], ids)}
    for name in dict.fromkeys(name for _, columns in tables.values() for name in columns):
        table[name] = np.concatenate([columns.get(name, np.full(len(at), np.nan)) for at, columns in tables.values()])[
            order
        ]
    return pd.DataFrame(table, copy=False)
