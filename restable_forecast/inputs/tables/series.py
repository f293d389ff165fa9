"""What all kinds of table share: whose a row is, and rows that come twice."""

import logging
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...errors import InputError, listed, suggest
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
Columns = dict[str, np.ndarray]


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def plants_of(sheet: Sheet, column: int | None, ids: Sequence[str] | None) -> pd.Categorical:
    """Each row's plant. With `plant_names`, rows of other plants have none. Without `ids`, any name will do."""
    layout = sheet.layout
    if column is None:
        name = layout.plant or (sheet.path.name.partition(".")[0] if ids is None else ids[0] if len(ids) == 1 else None)
        if name is None:
            raise sheet.lacks("plant", ", or set `plant` (--plant) if the file holds only one")
        if ids is not None and name not in ids:
            raise InputError(f"{sheet.path}: `plant` is '{name}', an unknown plant. {suggest(name, ids)}")
        return pd.Categorical.from_codes(np.full(len(sheet.cells), list(ids or [name]).index(name)), ids or [name])
    codes, names = pd.factorize(sheet.text(column))
    if "" in names:
        sheet.refuse(column, (names == "")[codes], "is no plant's name. Fill it in")
    if ids is None:
        ids = list(layout.plant_names) or list(names)
    for name in set(layout.plant_names).difference(ids):
        raise InputError(f"{sheet.path}: `plant_names` has '{name}', an unknown plant. {suggest(name, ids)}")
    called = {layout.plant_names.get(plant, plant): number for number, plant in enumerate(ids)}
    folded = [_folded(name) for name in called]
    loosely = {
        name: number for name, number in zip(folded, called.values(), strict=True) if len(set(folded)) == len(folded)
    }
    numbers = np.array([called.get(name, loosely.get(_folded(name.removeprefix("'")), -1)) for name in names])
    if (unknown := numbers < 0).any():
        if unknown.all() or not layout.plant_names:
            cure = f"{suggest(names[unknown][0], called)} Or add it under `plants`, or map it in `plant_names`"
            sheet.refuse(column, unknown[codes], f"is an unknown plant. {cure}")
        sheet.note(f"rows of {listed(names[unknown])} are not in `plant_names`, and left out")
    return pd.Categorical.from_codes(numbers.astype(np.int32)[codes], ids, validate=False)


def rows_by_plant(plants: pd.Categorical, usable: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    order = np.argsort(plants.codes, kind="stable")
    order = order if usable.all() else order[usable[order]]
    edges = np.searchsorted(plants.codes[order], np.arange(len(plants.categories) + 1, dtype=plants.codes.dtype))
    for plant, start, end in zip(plants.categories, edges[:-1], edges[1:], strict=True):
        if len(rows := order[start:end]):
            yield plant, rows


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
        if not strays or not is_stray(differs.sum(), len(differs)):
            raise InputError(
                f"{problem} (such instants: {differs.sum()}). Keep one, or check `timezone` and the plant column."
            )
        log.warning(f"{problem}. Such instants ({differs.sum()}) are flagged, and not used.")
        columns["conflict"] = np.where(differs, 1.0, np.nan)
    return merged.index.to_numpy(), columns


def is_stray(clashes: int, instants: int) -> bool:
    """Whether so many instants with two values are an accident, and no sign of a misread file."""
    return clashes <= max(2, 0.05 * instants)
