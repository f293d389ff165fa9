"""Read one file that is in contract layout."""

import zipfile
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from ..calendar import off_grid
from ..config import Config
from ..contracts import CONTRACTS
from ..errors import InputError, listed, suggest
from ..store.view import KEYS
from ..variables import VARIABLES


def read_table(path: Path, kind: str, config: Config) -> pd.DataFrame:
    """The file as a valid contract table, sorted by time. Rows are indexed by their line while it is checked."""
    schema = CONTRACTS[kind]
    table = _cells(path)
    for name, column in schema.columns.items():
        if column.required and name not in table:
            raise InputError(f"{path}: no column '{name}'; it has {listed(table.columns)}. Add or rename one.")
    if kind == "production":
        table = table[[name for name in schema.columns if name in table]]
    if table.empty or len(table.columns) == len(KEYS[kind]):
        raise InputError(f"{path}: holds no values. Export it again, or leave it out of `files`.")
    for name in table:
        convert = {"plant": _plants, "time": _instants, "run": _instants}.get(name, _numbers)
        table[name] = convert(path, table[name], config)
    if kind == "production":
        _refuse(path, table.time[off_grid(table.time, config)], "does not start a step. Check `resolution`")
    else:
        _check_weather(path, table)
    table = _without_repeats(path, table, KEYS[kind])
    return schema.validate(table.sort_values("time", kind="stable", ignore_index=True))


def _cells(path: Path) -> pd.DataFrame:
    try:
        if path.suffix.lower() == ".parquet":
            table = pd.read_parquet(path)
        elif path.suffix.lower() == ".xlsx":
            table = pd.read_excel(path, dtype={"plant": "str"})
        else:
            table = pd.read_csv(path, converters={"plant": str}, skip_blank_lines=False, low_memory=False)
    except (OSError, ValueError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot be read as a table ({str(error).strip()}). Export it again.") from None
    table.columns = [str(name).strip().lower() for name in table.columns]
    table.index = pd.RangeIndex(2, len(table) + 2)
    return table[table.drop(columns="plant", errors="ignore").notna().any(axis=1)]


def _refuse(path: Path, wrong: pd.Series, problem: str) -> None:
    if len(wrong):
        raise InputError(f"{path}, line {wrong.index[0]}, column {wrong.name}: '{wrong.iloc[0]}' {problem}.")


def _plants(path: Path, column: pd.Series, config: Config) -> pd.Series:
    ids = [plant.id for plant in config.plants]
    names = column.astype("str").str.strip()
    unknown = names[~names.isin(ids)]
    if len(unknown):
        _refuse(path, unknown, f"is an unknown plant. {suggest(str(unknown.iloc[0]), ids)} Or add it under `plants`")
    return names.astype(pd.CategoricalDtype(ids))


def _instants(path: Path, column: pd.Series, config: Config) -> pd.Series:
    _refuse(path, column[column.isna()], "is not a time. Fill it in, or delete the row")
    codes, values = pd.factorize(column)
    texts = pd.Series(values.astype("str")).str.strip()
    times = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
    _refuse(path, column[times.isna().to_numpy()[codes]], "is not a time. Write it like 2024-01-31T13:00Z")
    zoned = texts.str.contains(r":\d\d.*(?:Z|[+-]\d\d(?::?\d\d)?)$").to_numpy()
    _refuse(path, column[~zoned[codes]], "has no time zone. Add Z or an offset like +01:00")
    return times.take(codes).set_axis(column.index)


def _numbers(path: Path, column: pd.Series, config: Config) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    _refuse(path, column[column.notna() & ~np.isfinite(numbers)], "is not a number. Correct it, or leave it empty")
    return numbers


def _check_weather(path: Path, table: pd.DataFrame) -> None:
    _refuse(path, table.time[table.time < table.run], "is before its run. Are the two columns swapped?")
    for name in table.columns.intersection(list(VARIABLES)):
        variable, values = VARIABLES[name], table[name].dropna()
        low, high = variable.physical
        _refuse(path, values[~values.between(*variable.tolerated)], f"is not in {low} to {high}. Use {variable.unit}")


def _without_repeats(path: Path, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    if not table.duplicated(keys).any():
        return table
    table = table.drop_duplicates()
    clashing = table[table.duplicated(keys, keep=False)].sort_values(keys, kind="stable")
    if len(clashing):
        row = clashing.iloc[0]
        raise InputError(
            f"{path}, lines {clashing.index[0]} and {clashing.index[1]}: two values for {row.plant} at {row.time}. "
            "Keep one."
        )
    return table
