"""Score forecasts against the measurements, and write the result files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..config import DAY
from ..errors import InputError
from ..observations import observe
from ..store.files import write_csv, write_parquet, write_text
from ..store.view import Snapshot
from .assemble import Tables, write_tables

BATCH_ROWS = 50_000


@dataclass(frozen=True)
class Results:
    folder: Path
    scores: pd.DataFrame

    @property
    def report(self) -> Path:
        return self.folder / "report.html"


def publish(snapshot: Snapshot, tables: Sequence[Tables], out: Path, title: str, warnings: list[str]) -> Results:
    from ..report.page import report_page  # these two load libraries that a daily forecast does without
    from ..scoring.evaluate import evaluate

    config = snapshot.config
    reserve = pd.concat([pd.read_parquet(table.reserve) for table in tables], ignore_index=True)
    production = snapshot.read("production", start=reserve.start.min() - DAY, end=reserve.end.max() + DAY)
    observations = observe(config, production)
    if observations.power.loc[reserve.start.min() : reserve.end.max() - config.resolution].isna().all(axis=None):
        raise InputError(
            f"{config.path}, production: no measurements from {reserve.start.min():%Y-%m-%d %H:%M} to "
            f"{reserve.end.max():%Y-%m-%d %H:%M} UTC to score against. Add them, or choose earlier issue days."
        )
    evaluation = evaluate(config, (batch.to_pandas() for batch in _batches(tables)), reserve, observations)
    write_tables(out / "forecasts.parquet", _batches(tables))
    write_parquet(out / "reserve.parquet", reserve)
    for name, table in evaluation.files().items():
        write_csv(out / name, table)
    results = Results(out, evaluation.scores)
    write_text(results.report, report_page(config, title, evaluation, reserve, warnings))
    return results


def _batches(tables: Sequence[Tables]) -> Iterator[pa.Table]:
    for table in tables:
        with pq.ParquetFile(table.forecasts) as file:
            for batch in file.iter_batches(BATCH_ROWS):
                yield pa.Table.from_batches([batch])
