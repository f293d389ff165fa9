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
from ...store.catalog import Entry, Writer, is_stored
from ...store.files import digest
from ...store.view import Snapshot
from ..find import Found

log = logging.getLogger(__name__)


def sites_of(config: Config) -> dict[str, tuple[float, float]]:
    return {plant.id: plant.site for plant in config.plants if plant.site}


def decode_new(stored: Snapshot, source: WeatherSource, files: list[Found]) -> list[Entry]:
    """The entries of all files that the source has had. One that cannot be used is set aside until it changes."""
    sites = sites_of(stored.config)
    settings = digest(sites, source.run_time) if source.run_time else digest(sites)
    own = [e for e in stored.entries if (e.kind, e.source) == ("fields", source.name) and e.signature]
    past, entries = [entry for entry in own if entry.gone], {entry.origin: entry for entry in own if not entry.gone}
    changed = [
        file
        for file in files
        if not (old := entries.get(file.origin))
        or (old.signature, old.settings) != (file.signature, settings)
        or not (old.problem or is_stored(stored.store, old))
    ]
    warnings: list[str] = []
    if changed:
        from .parallel import decode_files  # loads ecCodes

        results = zip(changed, decode_files([file.path for file in changed], sites, source.layout), strict=True)
        with (
            Writer(stored.store, stored.config.name) as writer,
            progress(f"Decoding {source.name}", len(changed)) as advance,
        ):
            for file, decoded in results:
                blank = Entry("fields", source.name, file.origin, file.pattern, settings)
                if isinstance(decoded, str):
                    # What an earlier, sound version of the file gave is kept.
                    entry, table = replace(entries.get(file.origin, blank), settings=settings, problem=decoded), None
                else:
                    entry, table = (
                        replace(blank, notes=decoded.notes + decoded.warnings).holding(decoded.table),
                        decoded.table,
                    )
                    warnings += [f"{source.name}: {warning}" for warning in decoded.warnings]
                    if (old := entries.get(file.origin)) and _has_more(stored, old, decoded.table):
                        past.append(replace(old, gone=True, problem=""))
                        writer.add(past[-1])
                entries[file.origin] = replace(entry, signature=file.signature)
                writer.add(entries[file.origin], table)
                advance()
    current = [replace(entries[file.origin], pattern=file.pattern) for file in files]
    _warn(
        list(dict.fromkeys(warnings))
        + [f"{entry.origin} is set aside: {entry.problem}" for entry in current if entry.problem]
    )
    present = {file.origin for file in files}
    return [*past, *(replace(entry, problem="") for entry in entries.values() if entry.origin not in present), *current]


def _has_more(stored: Snapshot, old: Entry, new: pd.DataFrame) -> bool:
    """Whether a name was used again for other fields."""
    if not old.rows or not is_stored(stored.store, old):
        return False
    keys = ["run", "time", "variable", "plant"]
    return not stored.part(old).set_index(keys).index.isin(new.set_index(keys).index).all()


def assemble_runs(stored: Snapshot, source: WeatherSource, fields: Iterable[Entry]) -> list[Entry]:
    """The weather entries of all runs that the fields belong to."""
    by_run: dict[str, list[Entry]] = defaultdict(list)
    for entry in fields:
        for run in entry.runs:
            by_run[run].append(entry)
    known = {entry.origin: entry for entry in stored.entries if (entry.kind, entry.source) == ("weather", source.name)}
    entries, warnings = [], []
    with Writer(stored.store, stored.config.name) as writer:
        for run, parts in sorted(by_run.items()):
            origin, made_from = f"run {run}", digest(sorted(entry.part for entry in parts))
            weather = known.get(origin)
            if not weather or weather.settings != made_from or not is_stored(stored.store, weather):
                table, notes = _assemble(stored, pd.Timestamp(run), parts)
                weather = Entry("weather", source.name, origin, "", made_from, notes=notes).holding(table)
                writer.add(weather, table)
                warnings += notes
            entries.append(weather)
    _warn(list(dict.fromkeys(warnings)))
    return [entry for entry in entries if entry.rows]


def _assemble(stored: Snapshot, run: pd.Timestamp, parts: list[Entry]) -> tuple[pd.DataFrame, list[str]]:
    from .runs import assemble_run

    fields = pd.concat(stored.part(entry).assign(file=entry.origin) for entry in parts)
    assembled = assemble_run(fields[fields.run == run], may_skip_steps=not any(entry.signature for entry in parts))
    lasting = [f"{parts[0].source}: {remark}" for remark in assembled.remarks if "left empty" not in remark]
    return assembled.table, [*assembled.problems[:5], *lasting]


def _warn(warnings: list[str]) -> None:
    for warning in warnings[-5:]:
        log.warning(warning)
    if len(warnings) > 5:
        log.warning(f"Likewise: {listed((warning.split(':')[0] for warning in warnings[:-5]), 3)}.")
