"""The catalog: which input tables a store holds.

Each input is one immutable Parquet part. `catalog.json` lists the parts, and replacing that one file is what commits
a change, so a reader sees all of an ingest or none of it.
"""

import json
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import pandas as pd
from filelock import FileLock

from ..errors import InputError
from .files import PARTIAL, digest, write_json, write_parquet

FORMAT_VERSION = 1
KEEP_REPLACED_SECONDS = 7 * 86400  # a backtest that is still running may need a part that has been replaced


@dataclass(frozen=True)
class Entry:
    kind: str  # the contract that the part follows, or `fields`: GRIB messages at the plants
    source: str  # the weather source's name; empty for other kinds
    origin: str  # the file that it was read from, relative to the portfolio file; or the download, or the run
    pattern: str  # the configured pattern or provider that found it
    settings: str  # fingerprint of the settings that it was read with
    signature: str = ""  # the file's size and times, to skip it without reading it
    part: str = ""  # fingerprint of the content, and the name of its Parquet file
    first: str = ""  # earliest and latest `time`
    last: str = ""
    rows: int = 0
    corrections: int = 0  # how often values that were already stored have changed
    runs: list[str] = field(default_factory=list)  # of GRIB fields
    notes: list[str] = field(default_factory=list)  # how the file was read
    problem: str = ""  # why the file's present version is set aside

    @property
    def key(self) -> tuple[str, str, str]:
        return self.kind, self.source, self.origin

    def overlaps(self, start: pd.Timestamp | None, end: pd.Timestamp | None) -> bool:
        # ISO text in UTC sorts as the instants do.
        return (start is None or self.last >= start.isoformat()) and (end is None or self.first <= end.isoformat())


def part_path(store: Path, part: str) -> Path:
    return store / "inputs" / f"{part}.parquet"


def is_stored(store: Path, entry: Entry) -> bool:
    return part_path(store, entry.part).exists()


def describe(
    kind: str, source: str, origin: str, pattern: str, settings: str, table: pd.DataFrame, part: str = ""
) -> Entry:
    """The entry of a table. Without a `part` name, its content gives one."""
    part = part or digest(list(table.columns), pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    first, last = table.time.min().isoformat(), table.time.max().isoformat()
    return Entry(kind, source, origin, pattern, settings, part=part, first=first, last=last, rows=len(table))


def read_catalog(store: Path) -> list[Entry]:
    """The entries, oldest first; none for a store that does not exist yet."""
    path = store / "catalog.json"
    if not path.exists():
        return []
    try:
        catalog = json.loads(path.read_text(encoding="utf-8"))
        version = catalog["format_version"]
        if version <= FORMAT_VERSION:
            return [Entry(**entry) for entry in catalog["entries"]]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: damaged. Restore it from a backup, or delete it to read all inputs again.") from None
    raise InputError(
        f"{store}: has store format {version}, and this one reads up to {FORMAT_VERSION}. Upgrade restable-forecast."
    )


def commit(store: Path, entries: Iterable[Entry], parts: Mapping[str, pd.DataFrame]) -> None:
    """Add entries, or replace those of the same origin, together with their new parts."""
    changed = {entry.key: entry for entry in entries}
    if not changed:
        return
    store.mkdir(parents=True, exist_ok=True)
    with FileLock(store / ".lock"):
        before = read_catalog(store)
        for part, table in parts.items():
            write_parquet(part_path(store, part), table)
        after = [entry for entry in before if entry.key not in changed] + list(changed.values())
        catalog = {"format_version": FORMAT_VERSION, "entries": [vars(entry) for entry in after]}
        write_json(store / "catalog.json", catalog)
        _sweep(store, {entry.part for entry in before}, {entry.part for entry in after})


class Writer:
    """Commits a long series of entries in batches, so that memory stays flat and an interruption loses little."""

    def __init__(self, store: Path) -> None:
        self.store = store
        self._entries: list[Entry] = []
        self._parts: dict[str, pd.DataFrame] = {}
        self._committed_at = time.monotonic()

    def add(self, entry: Entry, table: pd.DataFrame | None) -> None:
        self._entries.append(entry)
        if table is not None:
            self._parts[entry.part] = table
        if time.monotonic() - self._committed_at > 10 or sum(map(len, self._parts.values())) > 50_000:
            self._commit()

    def _commit(self) -> None:
        commit(self.store, self._entries, self._parts)
        self._entries, self._parts, self._committed_at = [], {}, time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._commit()


def _sweep(store: Path, before: set[str], after: set[str]) -> None:
    """Set replaced parts aside for a while, then delete them. Parts that no catalog ever listed are left alone."""
    for part in before - after - {""}:
        part_path(store, part).with_suffix(".replaced").touch()
    folder = store / "inputs"
    for leftover in [*folder.glob("*.replaced"), *folder.glob(f".*{PARTIAL}")]:
        if time.time() - leftover.stat().st_mtime > KEEP_REPLACED_SECONDS:
            if leftover.stem not in after:
                part_path(store, leftover.stem).unlink(missing_ok=True)
            leftover.unlink()
