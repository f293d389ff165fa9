"""Bring the store up to date with the configured files."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..config import Config, Layout, WeatherSource
from ..errors import InputError, listed
from ..progress import progress
from ..store.catalog import Entry, commit, describe, is_stored, read_catalog
from ..store.files import digest, file_digest
from ..store.view import KEYS, Snapshot
from .find import Found, find_files
from .grib.stored import assemble_runs, decode_new

log = logging.getLogger(__name__)


def ingest(config: Config, store: Path, set_aside: bool = False) -> Snapshot:
    with ingesting(config, store, set_aside) as snapshot:
        return replace(snapshot, staged={})


@contextmanager
def ingesting(config: Config, store: Path, set_aside: bool = False) -> Iterator[Snapshot]:
    """Read what is new, and show the store as it will be. It is written only if the block raises nothing.

    With `set_aside`, a bad file is a warning, and what was stored of it stays in use.
    """
    problems: list[str] = []

    @contextmanager
    def tolerating() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not set_aside:
                raise
            problems.append(f"Set aside: {error}")
            log.warning(problems[-1])

    stored = Snapshot(config, store, tuple(read_catalog(store)))
    known = {entry.key: entry for entry in stored.entries}
    archived: list[Entry] = []
    current: list[Entry] = []
    staged: dict[str, pd.DataFrame] = {}
    for kind, source, patterns, layout in _sources(config):
        files = find_files(config, patterns)
        archived += _archived(stored, kind, source, patterns, files)
        with tolerating():
            _check_patterns(stored, kind, source, patterns, files)
        settings = digest(kind, config.resolution, config.timezone, _plant_settings(config, kind), layout.model_dump())
        changed = []
        for file in files:
            old = known.get((kind, source, file.origin))
            if old and (old.signature, old.settings) == (file.signature, settings) and is_stored(store, old):
                current.append(replace(old, pattern=file.pattern))
            else:
                changed.append((file, old))
        with progress(f"Reading {source or kind}", len(changed)) as advance:
            for file, old in changed:
                entry = replace(old, pattern=file.pattern) if old and is_stored(store, old) else None
                with tolerating():
                    new = _stage(stored, staged, file, old, kind, source, settings, layout)
                    _check_clashes(Snapshot(config, store, (), staged), new, current)
                    entry = new
                current += [entry] if entry else []
                advance()
    staged = {entry.part: staged[entry.part] for entry in current if entry.part in staged}
    for weather in config.weather:
        with tolerating():
            _check_patterns(stored, "fields", weather.name, weather.grib_files, find_files(config, weather.grib_files))
    gridded = [entry for source in config.weather for entry in _gridded(stored, source)]
    yield Snapshot(config, store, (*archived, *current, *gridded), staged, tuple(problems))
    commit(store, [entry for entry in current if entry.part in staged or entry != known.get(entry.key)], staged)


def _sources(config: Config) -> list[tuple[str, str, tuple[str, ...], Layout]]:
    tables = {
        "production": config.production,
        "outages": config.outages,
        "market": config.market.sources if config.market else (),
    }
    found = [(kind, "", table.files, table.layout) for kind, own in tables.items() for table in own]
    return found + [("weather", source.name, source.tables, source.layout) for source in config.weather]


def _plant_settings(config: Config, kind: str) -> list:
    """What a table's reading depends on. Capacities matter for values per unit."""
    sized = kind in ("production", "outages")
    return [(plant.id, sized and plant.capacity_mw) for plant in config.plants if kind != "market"]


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
    return [entry for entry in stored.select(kind, source) if entry.pattern in patterns and entry.origin not in present]


def _check_patterns(stored: Snapshot, kind: str, source: str, patterns: tuple[str, ...], files: list[Found]) -> None:
    gone = _archived(stored, kind, source, patterns, files)
    matched = {file.pattern for file in files} | {entry.pattern for entry in gone if entry.origin != entry.pattern}
    for pattern in patterns:
        if pattern not in matched and not find_files(stored.config, [pattern]):
            raise InputError(
                f"{stored.config.path}, {source or kind}: no file matches '{pattern}' in {stored.config.path.parent}. "
                "Correct the path; it is relative to the portfolio file."
            )


def _stage(
    stored: Snapshot,
    staged: dict[str, pd.DataFrame],
    file: Found,
    old: Entry | None,
    kind: str,
    source: str,
    settings: str,
    layout: Layout,
) -> Entry:
    from .tables.read import read_table  # a job with nothing new can do without the readers

    part = digest(file_digest(file.path), settings)
    if old and old.part == part and is_stored(stored.store, old):
        return replace(old, signature=file.signature, pattern=file.pattern)
    table, notes = read_table(file.path, kind, layout, stored.config)
    staged[part] = table
    if kind == "production":
        _warn_of_scale(stored.config, file.path, table)
    new = describe(kind, source, file.origin, file.pattern, settings, table, part)
    corrections = old.corrections if old else 0
    if old and is_stored(stored.store, old) and _alters(stored.part(old), table, KEYS[kind]):
        corrections += 1
        if new.first > old.first and kind != "outages" and file.signature != old.signature:
            log.warning(
                f"{file.path} now starts at {new.first}, and replaces rows from {old.first} on. "
                "To keep history, give each export a name of its own."
            )
    return replace(new, signature=file.signature, corrections=corrections, notes=notes)


def _warn_of_scale(config: Config, path: Path, table: pd.DataFrame) -> None:
    """Kilowatts taken for megawatts must not wait for someone to run `check`."""
    table = table.iloc[np.random.default_rng(0).integers(len(table), size=100_000)]
    medians = table.power_mw.where(table.power_mw > 0).groupby(table.plant, observed=True).median()
    if too_large := [plant.id for plant in config.plants if medians.get(plant.id, 0) > 2 * plant.capacity_mw]:
        log.warning(
            f"{path}: the power of {listed(too_large)} is far above `capacity_mw`, and is flagged. Check "
            "that and `unit`."
        )


def _alters(old: pd.DataFrame, new: pd.DataFrame, keys: list[str]) -> bool:
    """Whether stored values change or vanish. Mere additions leave trained models valid."""
    before = old.set_index(keys)
    after = new.set_index(keys).reindex(index=before.index, columns=before.columns)
    return bool((before.notna() & (before != after)).any(axis=None))


def _check_clashes(snapshot: Snapshot, new: Entry, current: list[Entry]) -> None:
    """Two files that are both in place may overlap, but must agree. Stray measurements that do not are flagged."""
    if (table := snapshot.staged.get(new.part)) is None:
        return
    start, end, keys = pd.Timestamp(new.first), pd.Timestamp(new.last), KEYS[new.kind]
    for other in (other for other in current if other.key[:2] == new.key[:2] and other.overlaps(start, end)):
        rival = snapshot.part(other, start, end)
        if "plant" not in keys or not set(table.plant.unique()).isdisjoint(rival.plant.unique()):
            ours, theirs = table.set_index(keys).align(rival.set_index(keys), join="inner")
            if len(differing := ours.index[((ours - theirs).abs() > 1e-9).any(axis=1)]):
                _flag_or_refuse(table, differing, len(ours), new, other)


def _flag_or_refuse(table: pd.DataFrame, differing: pd.Index, shared: int, new: Entry, other: Entry) -> None:
    from .tables.series import is_stray

    first = differing.to_frame().iloc[0]
    problem = f"{new.origin} and {other.origin} give two values for {first.get('plant', 'prices')} at {first.time}."
    if new.kind != "production" or not is_stray(
        differing.get_level_values("time").nunique(), shared // table.plant.nunique()
    ):
        raise InputError(f"{problem} Correct one, or move the outdated file away.")
    log.warning(f"{problem} {len(differing)} such values are flagged, and not used.")
    table.loc[pd.MultiIndex.from_frame(table[KEYS["production"]]).isin(differing), "conflict"] = 1.0
