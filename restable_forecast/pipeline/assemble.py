"""Put a period's predictions together as the forecast and reserve tables."""

import json
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..levels import LEVELS, QUANTILE_COLUMNS, at_level
from ..models import PLANT_SUM
from ..models.base import Prediction
from ..portfolio import Members, capacity, node_capacities, nodes
from ..reserve.volumes import block_starts, restable_reserve
from ..store.files import atomic, safe_name, write_json, write_parquet
from .fit import read_outcome
from .job import Job, Period
from .plan import Fit, plan
from .workspace import Workspace, close_workspace, workspace

DECIMALS = 6  # one watt


@dataclass(frozen=True)
class Tables:
    """Where one model's results for one period lie."""

    forecasts: Path
    reserve: Path


def tables_of(job: Job, period: Period, label: str) -> Tables:
    folder = job.folder(period) / "models" / safe_name(label)
    return Tables(folder / "forecasts.parquet", folder / "reserve.parquet")


def is_assembled(job: Job, period: Period) -> bool:
    return (job.folder(period) / "warnings.json").exists()


def warnings_of(job: Job, period: Period) -> list[str]:
    return json.loads((job.folder(period) / "warnings.json").read_text(encoding="utf-8"))


def assemble(job: Job, period: Period) -> None:
    space = workspace(job, period)
    warnings: list[str] = []
    for candidate in job.candidates:
        planned = plan(space, candidate)
        warnings += planned.warnings
        by_members = {members: _mix(space, weights, warnings) for members, weights in planned.weights.items()}
        _write(space, candidate.label, by_members)
        if job.adds_plant_sum and candidate is job.candidates[0]:
            _write(space, PLANT_SUM, {members: _sum_of_plants(by_members, members) for members in by_members})
    write_json(job.folder(period) / "warnings.json", list(dict.fromkeys(warnings)))  # last: it marks the period done
    shutil.rmtree(job.folder(period) / "parts", ignore_errors=True)
    close_workspace(job, period)


def _mix(space: Workspace, weights: dict[Fit, np.ndarray], warnings: list[str]) -> Prediction:
    """A node's forecast in MW."""
    plants = {plant.id: plant for plant in space.job.config.plants}
    quantiles, mean = np.zeros((len(space.steps), len(LEVELS))), np.zeros(len(space.steps))
    reserve: dict[str, np.ndarray] = {}
    for fit, weight in weights.items():
        outcome = read_outcome(space.job, space.period, fit)
        if outcome.failure:
            warnings.append(outcome.failure)
        if part := outcome.prediction:
            used = weight > 0
            megawatts = weight[used] * capacity(plants[plant] for plant in fit.members)
            quantiles[used] += part.quantiles[used] * megawatts[:, None]
            mean[used] += part.mean[used] * megawatts
            for method, band in part.reserve.items():
                reserve.setdefault(method, np.zeros(len(mean)))[used] += band[used] * megawatts
    return Prediction(quantiles, mean, reserve)


def _sum_of_plants(by_members: dict[Members, Prediction], members: Members) -> Prediction:
    plants = [by_members[(plant,)] for plant in members]
    return Prediction(np.asarray(sum(p.quantiles for p in plants)), np.asarray(sum(p.mean for p in plants)))


def _write(space: Workspace, label: str, by_members: dict[Members, Prediction]) -> None:
    tables = tables_of(space.job, space.period, label)
    write_tables(tables.forecasts, _forecast_tables(space, label, by_members))
    write_parquet(tables.reserve, _reserve_table(space, label, by_members))


def write_tables(path: Path, tables: Iterable[pa.Table]) -> None:
    """One Parquet file, written piece by piece: a year of quantiles for every node need not fit in memory."""
    pieces = iter(tables)
    first = next(pieces)
    labels = ["issued_at", "node", "model"]
    with (
        atomic(path) as temporary,
        pq.ParquetWriter(temporary, first.schema, use_dictionary=labels, write_statistics=["time", *labels]) as writer,
    ):
        writer.write_table(first)
        for table in pieces:
            writer.write_table(table)


def _forecast_tables(space: Workspace, label: str, by_members: dict[Members, Prediction]) -> Iterator[pa.Table]:
    config, steps = space.job.config, space.steps
    capacities = node_capacities(config)
    times = {"issued_at": pa.array(steps.issued_at), "time": pa.array(steps.time)}
    for node, members in nodes(config).items():
        prediction = by_members[members]
        values = np.vstack([prediction.mean, prediction.quantiles.T]).round(DECIMALS).clip(0, capacities[node])
        names = {"node": pa.repeat(node, len(steps)), "model": pa.repeat(label, len(steps))}
        yield pa.table(times | names | dict(zip(["mean", *QUANTILE_COLUMNS], values, strict=True)))


def _reserve_table(space: Workspace, label: str, by_members: dict[Members, Prediction]) -> pd.DataFrame:
    config, steps = space.job.config, space.steps
    starts = block_starts(steps.block.to_numpy())
    blocks = steps.groupby("block").agg(issued_at=("issued_at", "first"), start=("time", "min"), end=("time", "max"))
    blocks["end"] += config.resolution
    at_risk = {
        members: at_level(prediction.quantiles.round(DECIMALS), config.reserve.risk)
        for members, prediction in by_members.items()
    }
    tables = []
    for node, members in nodes(config).items():
        plants = np.column_stack([at_risk[(plant,)] for plant in members])
        bands = {"restable": restable_reserve(at_risk[members], plants, starts)}
        bands |= {method: np.minimum.reduceat(band, starts) for method, band in by_members[members].reserve.items()}
        for method, band in bands.items():
            tables.append(blocks.assign(node=node, model=label, method=method, reserve_mw=band.round(DECIMALS)))
    return pd.concat(tables, ignore_index=True)
