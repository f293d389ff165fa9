"""What `restable check` prints."""

import logging

import pandas as pd

from ..config import DAY, HOUR
from ..errors import listed
from ..forecasting.readiness import readiness
from ..inputs.suspicions import LEAST_DAYS, suspicions
from ..measurements.observations import FLAGS, Observations, drivers, observed
from ..portfolio.nodes import nodes
from ..report.summaries import percent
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
    for source in config.weather:
        _print_weather(snapshot, source.name)
    if config.market:
        _print_market(snapshot)
    forecasts = drivers(snapshot.in_hindsight(), observations.power.index)
    for plant in config.plants:
        for suspicion in suspicions(config, plant, observations.power[plant.id], forecasts.get(plant.id)):
            log.warning(suspicion)
    if short := [
        plant for plant, power in observations.power.items() if power.count() * config.resolution < LEAST_DAYS * DAY
    ]:
        print(
            f"Under {LEAST_DAYS} days of {listed(short)}: too few to check the clock, or a capacity that "
            "is a little off."
        )
    print("\n".join(readiness(snapshot, name) for name in config.horizon_names))
    return observations


def _minute(moment: object) -> str:
    return "-" if pd.isna(moment) else f"{pd.Timestamp(moment):%Y-%m-%d %H:%M}"


def _print_files(snapshot: Snapshot) -> None:
    tables = [entry for entry in snapshot.entries if entry.kind != "fields"]
    entries = tables[-MOST_FILES:]
    rows = [[e.origin, f"{e.kind} {e.source}", f"{e.rows:,}", _minute(e.first), _minute(e.last)] for e in entries]
    title = "Files" if len(entries) == len(tables) else f"The last {MOST_FILES} of {len(tables)} files and runs"
    print_table(title, ["File", "Table", "Rows", "From", "To"], rows, text_columns=2)
    for entry in entries:
        if notes := [*entry.notes, *filter(None, [entry.problem])]:
            print(f"{entry.origin}: {'; '.join(dict.fromkeys(notes))}")
    print()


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


def _print_market(snapshot: Snapshot) -> None:
    rows = []
    for name, column in snapshot.read("market").set_index("time").items():
        values = column.dropna()
        rows.append(
            [name, _minute(values.index.min()), _minute(values.index.max()), len(values), f"{values.mean():.2f}"]
        )
    print_table("Market", ["Column", "From", "To", "Steps", "Mean"], rows)
