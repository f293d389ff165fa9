"""Bring the store up to date with the configured files."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..config import Config, WeatherSource
from ..errors import InputError
from ..progress import progress
from ..store.catalog import Entry, commit, describe, is_stored, read_catalog
from ..store.files import digest, file_digest
from ..store.view import KEYS, Snapshot
from .find import Found, find_files
from .grib.stored import assemble_runs, decode_new

log = logging.getLogger(__name__)


def ingest(config: Config, store: Path) -> Snapshot:
    with ingesting(config, store) as snapshot:
        return replace(snapshot, staged={})


@contextmanager
def ingesting(config: Config, store: Path) -> Iterator[Snapshot]:
    """Read what is new, and show the store as it will be. It is written only if the block raises nothing."""
    stored = Snapshot(config, store, tuple(read_catalog(store)))
    known = {entry.key: entry for entry in stored.entries}
    archived: list[Entry] = []
    current: list[Entry] = []
    staged: dict[str, pd.DataFrame] = {}
    for kind, source, patterns in _sources(config):
        files = find_files(config, patterns)
        archived += _archived(stored, kind, source, patterns, files)
        settings = digest(kind, config.resolution, config.timezone, [plant.id for plant in config.plants])
        changed = []
        for file in files:
            old = known.get((kind, source, file.origin))
            if old and (old.signature, old.settings) == (file.signature, settings) and is_stored(store, old):
                current.append(replace(old, pattern=file.pattern))
            else:
                changed.append((file, old))
        with progress(f"Reading {source or kind}", len(changed)) as advance:
            for file, old in changed:
                current.append(_stage(stored, staged, file, old, kind, source, settings))
                advance()
    _refuse_clashes(Snapshot(config, store, (), staged), current)
    gridded = [entry for source in config.weather for entry in _gridded(stored, source)]
    yield Snapshot(config, store, (*archived, *current, *gridded), staged)
    commit(store, [entry for entry in current if entry.part in staged or entry != known.get(entry.key)], staged)


def _sources(config: Config) -> list[tuple[str, str, tuple[str, ...]]]:
    production = [("production", "", source.files) for source in config.production]
    return production + [("weather", source.name, source.tables) for source in config.weather]


def _gridded(stored: Snapshot, source: WeatherSource) -> list[Entry]:
    """A source's GRIB files and downloads. They are slow to decode, so they are stored at once, whatever follows."""
    downloads = [entry for entry in stored.entries if (entry.source, entry.pattern) == (source.name, source.feed)]
    files = find_files(stored.config, source.grib_files)
    fields = _archived(stored, "fields", source.name, source.grib_files, files) + decode_new(stored, source, files)
    fields += [entry for entry in downloads if entry.kind == "fields"]
    set_aside = [entry for entry in fields if entry.problem]
    return [entry for entry in downloads if entry.kind == "weather"] + assemble_runs(stored, source, fields) + set_aside


def _archived(stored: Snapshot, kind: str, source: str, patterns: tuple[str, ...], files: list[Found]) -> list[Entry]:
    """Entries whose files have been moved away: users rotate their exports, and the history must outlive them."""
    present = {file.origin for file in files}
    gone = [entry for entry in stored.select(kind, source) if entry.pattern in patterns and entry.origin not in present]
    matched = {file.pattern for file in files} | {entry.pattern for entry in gone if entry.origin != entry.pattern}
    for pattern in patterns:
        if pattern not in matched and not find_files(stored.config, [pattern]):
            raise InputError(
                f"{stored.config.path}, {source or kind}: no file matches '{pattern}' in {stored.config.path.parent}. "
                "Correct the path; it is relative to the portfolio file."
            )
    return gone


def _stage(
    stored: Snapshot,
    staged: dict[str, pd.DataFrame],
    file: Found,
    old: Entry | None,
    kind: str,
    source: str,
    settings: str,
) -> Entry:
    from .tables import read_table  # imports pandera, which a run with nothing new can do without

    part = digest(file_digest(file.path), settings)
    if old and old.part == part and is_stored(stored.store, old):
        return replace(old, signature=file.signature, pattern=file.pattern)
    table = staged[part] = read_table(file.path, kind, stored.config)
    new = describe(kind, source, file.origin, file.pattern, settings, table, part)
    corrections = old.corrections if old else 0
    if old and is_stored(stored.store, old) and _alters(stored.part(old), table, KEYS[kind]):
        corrections += 1
        if new.first > old.first:
            log.warning(
                f"{file.path} now starts at {new.first}, and replaces rows from {old.first} on. "
                "To keep history, give each export a name of its own."
            )
    return replace(new, signature=file.signature, corrections=corrections)


def _alters(old: pd.DataFrame, new: pd.DataFrame, keys: list[str]) -> bool:
    """Whether stored values change or vanish. Mere additions leave trained models valid."""
    before = old.set_index(keys)
    after = new.set_index(keys).reindex(index=before.index, columns=before.columns)
    return bool((before.notna() & (before != after)).any(axis=None))


def _refuse_clashes(snapshot: Snapshot, current: list[Entry]) -> None:
    """Two files that are both in place may overlap, but must agree."""
    for new in (entry for entry in current if entry.part in snapshot.staged):
        start, end, keys = pd.Timestamp(new.first), pd.Timestamp(new.last), KEYS[new.kind]
        table = snapshot.staged[new.part]
        for other in current:
            checked_already = other.part in snapshot.staged and other.origin <= new.origin
            if other.key[:2] != new.key[:2] or checked_already or not other.overlaps(start, end):
                continue
            rival = snapshot.part(other, start, end)
            if set(table.plant.unique()).isdisjoint(rival.plant.unique()):
                continue
            ours, theirs = table.set_index(keys).align(rival.set_index(keys), join="inner")
            differing = ours.index[((ours - theirs).abs() > 1e-9).any(axis=1)]
            if len(differing):
                *_, time, plant = differing[0]
                raise InputError(
                    f"{new.origin} and {other.origin} give two values for {plant} at {time}. "
                    "Correct one, or move the outdated file away."
                )
