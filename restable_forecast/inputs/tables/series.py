"""What all kinds of table share: whose a row is, and rows that come twice."""

import logging
import unicodedata
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from ...errors import InputError, listed, suggest
from .numbers import is_numeric
from .sheet import Sheet
from .times import as_instants

log = logging.getLogger(__name__)
PLANT_NAMES = (
    "plant_id",
    "plant_name",
    "site",
    "site_id",
    "farm",
    "park",
    "asset",
    "station",
    "zoneid",
    "anlage",
    "centrale",
)
PART_NAMES = ("turbine", "turbine_id", "turbine_name", "wind_turbine_name", "wtg", "wea", "inverter", "register")
Columns = dict[str, np.ndarray]
T = TypeVar("T")


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def plants_of(sheet: Sheet, column: int | None, ids: Sequence[str] | None) -> pd.Categorical:
    """Each row's plant. With `plant_names`, rows of other plants have none. Without `ids`, any name will do."""
    for plant in (plant for plant, names in sheet.layout.plant_names.items() if len(names) > 1):
        raise InputError(
            f"{sheet.path}: `plant_names` lists several for {plant}, and only production is summed. Keep one."
        )
    codes, called = names_of(sheet, column, ids)
    return pd.Categorical.from_codes(codes, [plant for plant, _ in called], validate=False)


def names_of(sheet: Sheet, column: int | None, ids: Sequence[str] | None) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """Each row's position, or -1, in a list of plants with what the file calls them."""
    stated = sheet.layout.plant_names
    if column is None:
        codes, names = np.zeros(len(sheet.cells), dtype=np.int32), pd.Index([_only_name(sheet, ids)])
    else:
        codes, names = pd.factorize(sheet.text(column))
        if "" in names:
            sheet.refuse(column, (names == "")[codes], "is no plant's name. Fill it in")
    ids = list(stated) or list(names) if ids is None else ids
    for name in set(stated).difference(ids):
        raise InputError(f"{sheet.path}: `plant_names` has '{name}', an unknown plant. {suggest(name, ids)}")
    called = [(plant, name) for plant in ids for name in stated.get(plant, [plant])]
    exactly = {name: number for number, (_, name) in enumerate(called)}
    if len(exactly) < len(called):
        twice = next(name for number, (_, name) in enumerate(called) if exactly[name] != number)
        raise InputError(f"{sheet.path}: '{twice}' stands for two plants or parts. Correct `plant_names`.")
    loosely = {_folded(name): number for name, number in exactly.items()}
    loosely = loosely if len(loosely) == len(exactly) else {}
    numbers = np.array([exactly.get(name, loosely.get(_folded(name.removeprefix("'")), -1)) for name in names])
    if (unknown := numbers < 0).any():
        cure = f"{suggest(names[unknown][0], exactly)} Or add it under `plants`, or map it in `plant_names`"
        if column is None:
            raise InputError(f"{sheet.path}: '{names[0]}' is an unknown plant. {cure}.")
        if unknown.all() or not stated:
            sheet.refuse(column, unknown[codes], f"is an unknown plant. {cure}")
        sheet.note(f"rows of {listed(names[unknown])} are not in `plant_names`, and left out")
    return numbers.astype(np.int32)[codes], called


def stem_in(sheet: Sheet) -> str | None:
    """The file's name without its endings, if `plant_names` lists that."""
    stated = {_folded(name): name for names in sheet.layout.plant_names.values() for name in names}
    words = sheet.path.name.split(".")
    stems = (_folded(".".join(words[:end])) for end in range(len(words), 0, -1))
    return next((stated[stem] for stem in stems if stem in stated), None)


def _only_name(sheet: Sheet, ids: Sequence[str] | None) -> str:
    """Of a file without a plant column."""
    layout, stem = sheet.layout, sheet.path.name.partition(".")[0]
    if listed_stem := stem_in(sheet):
        return listed_stem
    known = list(layout.plant_names) or [stem] if ids is None else ids
    if not (plant := layout.plant or (known[0] if len(known) == 1 else None)):
        raise sheet.lacks(
            "plant", ", set `plant` (--plant) if the file holds only one, or list its name in `plant_names`"
        )
    names = layout.plant_names.get(plant, [plant])
    return names[0] if len(names) == 1 else stem


def rows_by_name(codes: np.ndarray, names: Sequence[T], usable: np.ndarray) -> Iterator[tuple[T, np.ndarray]]:
    codes = codes.astype(np.min_scalar_type(-len(names) - 1))  # small numbers sort much faster
    order = np.argsort(codes, kind="stable")
    order = order if usable.all() else order[usable[order]]
    edges = np.searchsorted(codes[order], np.arange(len(names) + 1, dtype=codes.dtype))
    for name, start, end in zip(names, edges[:-1], edges[1:], strict=True):
        if len(rows := order[start:end]):
            yield name, rows


def in_order(
    sheet: Sheet, subject: str, rows: np.ndarray, at: np.ndarray, columns: Columns, *, strays: bool = False
) -> tuple[np.ndarray, Columns]:
    """The given rows, one for each instant. With `strays`, a few that disagree are marked in a `conflict` column."""
    if (np.diff(own := at[rows]) > 0).all():
        return own, {name: values[rows] for name, values in columns.items()}
    rows = rows[np.argsort(own, kind="stable")]
    at, columns = at[rows], {name: values[rows] for name, values in columns.items()}
    groups = pd.DataFrame(columns).groupby(at)
    merged, differs = groups.first(), (groups.max() > groups.min()).any(axis=1)
    columns = {name: merged[name].to_numpy() for name in columns}
    if differs.any():
        lines = sheet.cells.index[rows[at == differs.idxmax()]]
        moment = as_instants(differs.index[differs].to_numpy())[0]
        problem = f"{sheet.path}, lines {lines[0]} and {lines[-1]}: two values for {subject} at {moment}"
        if differs.mean() > 0.5 and (cause := _telling_apart(sheet, rows, at)):
            raise InputError(f"{problem}. {cause}")
        if not strays or not is_stray(differs.sum(), len(differs)):
            raise InputError(
                f"{problem} (such instants: {differs.sum()}). Keep one, or check `timezone` and the plant column."
            )
        log.warning(f"{problem}. Such instants ({differs.sum()}) are flagged, and not used.")
        columns["conflict"] = np.where(differs, 1.0, np.nan)
    return merged.index.to_numpy(), columns


def _telling_apart(sheet: Sheet, rows: np.ndarray, at: np.ndarray) -> str:
    """The column that makes the file several series, if there is one."""
    for column in sorted(sheet.cells.columns[:50], key=lambda column: is_numeric(sheet, column)):
        values = sheet.text(column).iloc[rows[:20_000]]
        pairs = pd.MultiIndex.from_arrays([at[:20_000], values])
        if values.nunique() <= 1.5 * pd.Series(at[:20_000]).value_counts().max() and not pairs.has_duplicates:
            header = sheet.headers[column].text
            return (
                f"The column {header} tells them apart ({listed(values.unique(), 4)}). Choose with `only` "
                f"(--only '{header}={values.iloc[0]}'); or, for plants or their parts, name it as `plant` in `columns`."
            )
    return ""


def is_stray(clashes: int, instants: int) -> bool:
    """Whether so many instants with two values are an accident, and no sign of a misread file."""
    return clashes <= max(2, 0.05 * instants)
