"""What `restable check` prints."""

import logging
from collections import defaultdict

import numpy as np
import pandas as pd

from ..config import DAY, HOUR, Config
from ..errors import listed
from ..forecasting.readiness import readiness
from ..inputs.history import remarks
from ..inputs.suspicions import LEAST_DAYS, suspicions
from ..inputs.tables.market import holes_in
from ..measurements.observations import FLAGS, Observations, drivers, observed
from ..portfolio.nodes import nodes
from ..portfolio.steps import MICROSECOND
from ..report.summaries import percent
from ..store.catalog import Entry
from ..store.rows import combine, least_coverage
from ..store.sums import missing_parts, plants_in
from ..store.view import Snapshot
from .console import print_table

log = logging.getLogger(__name__)
MOST_FILES = 20


def print_inputs(snapshot: Snapshot) -> Observations:
    config = snapshot.config
    print(f"{config.name}: plants: {len(config.plants)}; nodes: {len(nodes(config))}. Times below are UTC.\n")
    _print_files(snapshot)
    observations = observed(snapshot.in_hindsight())
    _print_production(snapshot, observations)
    _print_holdings(snapshot)
    for source in config.weather:
        _print_weather(snapshot, source.name)
    if config.market:
        _print_market(snapshot)
    forecasts = drivers(snapshot.in_hindsight(), observations.power.index)
    as_read = dict(list(snapshot.read("production").set_index("time").groupby("plant", observed=True)))
    for plant in (plant for plant in config.plants if plant.id in as_read):
        for suspicion in suspicions(config, plant, as_read[plant.id].power_mw.sort_index(), forecasts.get(plant.id)):
            log.warning(suspicion)
    if short := [
        plant for plant, power in observations.power.items() if power.count() * config.resolution < LEAST_DAYS * DAY
    ]:
        print(
            f"Under {LEAST_DAYS} days of {listed(short)}: too few to check the clock, or a capacity that "
            "is a little off."
        )
    print("\n".join(readiness(snapshot, name) for name, horizon in config.horizons if horizon))
    return observations


def _minute(moment: object) -> str:
    return "-" if pd.isna(moment) else f"{pd.Timestamp(moment):%Y-%m-%d %H:%M}"


def _print_entries(title: str, entries: list[Entry]) -> None:
    """The past versions of a file share a line."""
    files: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for entry in entries:
        files[entry.origin + " (only in the store)" * entry.gone, f"{entry.kind} {entry.source}"].append(entry)
    rows = [
        [*names, f"{sum(e.rows for e in own):,}", _minute(min(e.first for e in own)), _minute(max(e.last for e in own))]
        for names, own in files.items()
    ]
    title += f" (the last {MOST_FILES} of {len(rows)})" * (len(rows) > MOST_FILES)
    print_table(title, ["File", "Table", "Rows", "From", "To"], rows[-MOST_FILES:], text_columns=2)


def _print_files(snapshot: Snapshot) -> None:
    tables = [entry for entry in snapshot.entries if entry.kind != "fields" and entry.rows]
    _print_entries("Files", tables)
    for entry in [entry for entry in tables if not entry.gone][-MOST_FILES:]:
        if notes := [*entry.notes, *filter(None, [entry.problem])]:
            print(f"{entry.origin}: {'; '.join(dict.fromkeys(notes))}")
    print("\n".join([*remarks(tables), ""]))


def print_forgotten(config: Config, entries: list[Entry], removed: bool) -> None:
    _print_entries("Removed" if removed else "Would be removed", entries)
    if in_place := [e.origin for e in entries if not e.gone and (config.path.parent / e.origin).is_file()]:
        print(f"Still in place: {listed(in_place)}. Their rows return when the file or its settings change.")
    rows = sum(entry.rows for entry in entries)
    print(f"Removed {rows:,} rows." if removed else f"Nothing has changed. Add --yes to remove these {rows:,} rows.")


def _print_holdings(snapshot: Snapshot) -> None:
    """Also of plants that the portfolio no longer has."""
    held: dict[str, list[tuple[Entry, int]]] = defaultdict(list)
    for entry in snapshot.select("production"):
        table = snapshot.part(entry)
        for plant, count in table.power_mw.groupby(plants_in(table)).count().items():
            held[plant].append((entry, count))
    ids, rows = {plant.id for plant in snapshot.config.plants}, []
    for plant, own in held.items():
        files = listed(dict.fromkeys(entry.origin for entry, _ in own), 3)
        counts = (sum(count for entry, count in own if entry.gone == gone) for gone in (False, True))
        rows.append([plant + " (not in the portfolio)" * (plant not in ids), files, *(f"{n:,}" for n in counts)])
    print_table("Stored measurements", ["Plant", "From", "In files", "Only in the store"], rows, text_columns=2)
    if snapshot.lanes:
        parts = combine("production", snapshot.tables(snapshot.select("production"), None, None))
        for text in missing_parts(parts, snapshot.lanes, least_coverage(snapshot.config)):
            log.warning(f"{text}.")


def _print_production(snapshot: Snapshot, observations: Observations) -> None:
    config = snapshot.config
    rows = []
    for plant in config.plants:
        power = observations.power[plant.id].dropna() / plant.capacity_mw
        first, last = power.index.min(), power.index.max()
        coverage = len(power) / ((last - first) / config.resolution + 1) if len(power) else 0
        shares = map(percent, (coverage, power.mean(), power.max()))
        flags = [f"{count} {name}" for name in FLAGS if (count := observations.flags[name][plant.id].sum())]
        rows.append([plant.id, _minute(first), _minute(last), *shares, ", ".join(flags) or "none"])
    title = "Production (mean and peak in % of capacity)"
    print_table(title, ["Plant", "From", "To", "Coverage", "Mean", "Peak", "Flagged"], rows)


def _print_weather(snapshot: Snapshot, source: str) -> None:
    table = snapshot.read("weather", source)
    by_plant = dict(list(table.groupby("plant", observed=True)))
    rows = []
    for plant in snapshot.config.plants:
        own = by_plant.get(plant.id, table[:0])
        columns = own.drop(columns=["run", "time", "plant"]).dropna(axis=1, how="all").columns
        lead = (own.time - own.run) / HOUR
        leads = f"{lead.min():g} to {lead.max():g} h" if len(own) else "-"
        rows.append([plant.id, " ".join(columns) or "none", own.run.nunique(), _minute(own.run.max()), leads])
    print_table(f"Weather from {source}", ["Plant", "Variables", "Runs", "Newest run", "Leads"], rows, text_columns=2)
    notes = dict.fromkeys(note for entry in snapshot.entries if entry.source == source for note in entry.notes)
    left = [note.partition(": ")[2] for note in notes if note.startswith(("not taken", "columns not used"))]
    print(f"Not taken from {source}: {listed(left, 40) or 'no wind or radiation'}.\n")
    for note in (note for note in notes if "reanalysis" in note):
        log.warning(f"{source}: {note}")


def _print_market(snapshot: Snapshot) -> None:
    rows = []
    for name, column in snapshot.read("market").set_index("time").items():
        values = column.dropna()
        starts = pd.DatetimeIndex(values.index).sort_values().as_unit("us").asi8
        if holes := holes_in(starts, np.full(len(starts), snapshot.config.resolution // MICROSECOND)):
            log.warning(f"{name}: {holes}.")
        rows.append(
            [name, _minute(values.index.min()), _minute(values.index.max()), len(values), f"{values.mean():.2f}"]
        )
    print_table("Market", ["Column", "From", "To", "Steps", "Mean"], rows)
