"""GRIB in the store. Each file is decoded once, to a small table of `fields`; each run's `weather` is put together
from those, and again whenever one of them changes. That is how a run that is still arriving is completed."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from ...config import Config, WeatherSource
from ...errors import listed
from ...progress import progress
from ...store.catalog import Entry, Writer, describe, is_stored
from ...store.files import digest
from ...store.view import Snapshot
from ..find import Found

log = logging.getLogger(__name__)


def sites_of(config: Config) -> dict[str, tuple[float, float]]:
    return {plant.id: plant.site for plant in config.plants if plant.site}


def fields_entry(source: str, origin: str, pattern: str, settings: str, fields: pd.DataFrame) -> Entry:
    runs = sorted(run.isoformat() for run in fields.run.unique())
    return replace(describe("fields", source, origin, pattern, settings, fields), runs=runs)


def decode_new(stored: Snapshot, source: WeatherSource, files: list[Found]) -> list[Entry]:
    """The entries of the files. One that cannot be used is set aside, with the reason, until it changes."""
    sites = sites_of(stored.config)
    settings = digest(sites)
    entries = {entry.origin: entry for entry in stored.select("fields", source.name)}
    changed = [
        file
        for file in files
        if not (old := entries.get(file.origin))
        or (old.signature, old.settings) != (file.signature, settings)
        or not (old.problem or is_stored(stored.store, old))
    ]
    if changed:
        from .parallel import decode_files  # loads ecCodes

        results = zip(changed, decode_files([file.path for file in changed], sites), strict=True)
        with Writer(stored.store) as writer, progress(f"Decoding {source.name}", len(changed)) as advance:
            for file, decoded in results:
                if isinstance(decoded, str):
                    # What an earlier, sound version of the file gave is kept.
                    blank = Entry("fields", source.name, file.origin, file.pattern, settings)
                    entry, table = replace(entries.get(file.origin, blank), settings=settings, problem=decoded), None
                else:
                    entry, table = fields_entry(source.name, file.origin, file.pattern, settings, decoded), decoded
                entries[file.origin] = replace(entry, signature=file.signature)
                writer.add(entries[file.origin], table)
                advance()
    current = [replace(entries[file.origin], pattern=file.pattern) for file in files]
    _warn([f"{entry.origin} is set aside: {entry.problem}" for entry in current if entry.problem])
    return current


def assemble_runs(stored: Snapshot, source: WeatherSource, fields: Iterable[Entry]) -> list[Entry]:
    """The weather entries of all runs that the fields belong to."""
    by_run: dict[str, list[Entry]] = defaultdict(list)
    for entry in fields:
        for run in entry.runs:
            by_run[run].append(entry)
    known = {entry.origin: entry for entry in stored.select("weather", source.name)}
    entries, warnings = [], []
    with Writer(stored.store) as writer:
        for run, parts in sorted(by_run.items()):
            origin, made_from = f"run {run}", digest(sorted(entry.part for entry in parts))
            weather = known.get(origin)
            if not weather or weather.settings != made_from or not is_stored(stored.store, weather):
                table, notes = _assemble(stored, pd.Timestamp(run), parts)
                weather = replace(describe("weather", source.name, origin, "", made_from, table), notes=notes)
                writer.add(weather, table)
                warnings += notes
            entries.append(weather)
    _warn(warnings)
    return [entry for entry in entries if entry.rows]


def _assemble(stored: Snapshot, run: pd.Timestamp, parts: list[Entry]) -> tuple[pd.DataFrame, list[str]]:
    from .runs import assemble_run

    fields = pd.concat(stored.part(entry).assign(file=entry.origin) for entry in parts)
    assembled = assemble_run(fields[fields.run == run])
    return assembled.table, assembled.problems[:5]


def _warn(warnings: list[str]) -> None:
    for warning in warnings[-5:]:
        log.warning(warning)
    if len(warnings) > 5:
        log.warning(f"Likewise: {listed((warning.split(':')[0] for warning in warnings[:-5]), 3)}.")
