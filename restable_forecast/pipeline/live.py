"""The daily forecast: issue it, keep it on record, and score it later."""

import logging
import shutil
import uuid
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from .. import __version__, calendar
from ..config import Config
from ..errors import InputError
from ..inputs.ingest import ingesting
from ..models import PLANT_SUM
from ..store.files import atomic, digest, safe_name
from ..store.issued import Issue, add_issue, binding_issues, read_issues
from ..store.view import Snapshot
from .assemble import Tables, tables_of, warnings_of
from .job import Job, Period, choose_candidates, choose_horizon, code_fingerprint, issue_days
from .plan import check_history
from .results import Results, publish
from .workspace import workspace

log = logging.getLogger(__name__)
KEPT_FITS = 3


@dataclass(frozen=True)
class Forecast:
    job: Job
    period: Period


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def prepare_forecast(
    config: Config, store: Path, day: date | None = None, horizon: str | None = None, model: str | None = None
) -> Forecast:
    """Ingest what is new and check the request. A request that is refused leaves the store as it was."""
    horizon = choose_horizon(config, horizon)
    day = day or calendar.latest_issue_day(config.horizon(horizon), calendar.local_day(now(), config.timezone))
    issue_days(config, horizon, day, day)
    candidates = choose_candidates(config, horizon, [model or config.model])
    if any(source.provider for source in config.weather):
        from ..inputs.download.runs import download

        download(config, store, [day])
    with ingesting(config, store) as snapshot:
        kept = _model_folder(snapshot, horizon, candidates[0].label)
        period = Period(_fit_day(config, kept, day), (day,))
        job = Job(snapshot, horizon, candidates, model == PLANT_SUM, store / "work" / uuid.uuid4().hex, kept)
        check_history(workspace(job, period), candidates[0])
    return Forecast(job, period)


def _model_folder(snapshot: Snapshot, horizon: str, label: str) -> Path:
    """Other settings, other code or corrected inputs lead to another folder, and so to a refit."""
    config = snapshot.config
    corrected = sorted((entry.key, entry.corrections) for entry in snapshot.entries if entry.corrections)
    settings = digest(config.model_dump(), corrected, code_fingerprint())
    return snapshot.store / "models" / safe_name(config.name) / horizon / safe_name(label) / settings


def _fit_day(config: Config, kept: Path, day: date) -> date:
    """The newest kept fit that has seen nothing after the issue time and is not yet due; else the day itself."""
    fits = [date.fromisoformat(folder.name) for folder in kept.glob("????-??-??")]
    valid = [fit for fit in fits if fit <= day and not calendar.refit_is_due(config.training.refit, fit, day)]
    return max(valid, default=day)


def finish_forecast(forecast: Forecast, out: Path | None = None) -> Issue:
    """Put the assembled forecast on record, and copy it to `out`."""
    job, period = forecast.job, forecast.period
    warnings = warnings_of(job, period)
    for warning in warnings:
        log.warning(warning)
    issued_at, made_at = job.issue_time(period.days[0]), now()
    record = {
        "horizon": job.horizon_name,
        "issue_day": period.days[0].isoformat(),
        "issued_at": issued_at.isoformat(),
        "made_at": made_at.isoformat(),
        "late": bool(made_at > issued_at + pd.Timedelta("30min")),
        "model": job.labels[-1],
        "fitted_on": period.fitted_on.isoformat(),
        "version": __version__,
        "warnings": warnings,
    }
    tables = tables_of(job, period, job.labels[-1])
    files = {path.name: path for path in (tables.forecasts, tables.reserve)}
    issue = add_issue(job.config, job.snapshot.store, record, files)
    if out:
        for path in issue.folder.iterdir():
            with atomic(out / path.name) as copy:
                shutil.copyfile(path, copy)
    shutil.rmtree(job.work, ignore_errors=True)
    _drop_old_fits(job)
    return issue


def _drop_old_fits(job: Job) -> None:
    if job.kept_models:
        fits = sorted(job.kept_models.parent.glob("*/????-??-??"), key=lambda folder: folder.stat().st_mtime)
        for folder in fits[:-KEPT_FITS]:
            shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Scoring:
    snapshot: Snapshot
    issues: list[Issue]


def prepare_scoring(config: Config, store: Path, first: date, last: date, horizon: str | None = None) -> Scoring:
    horizon = choose_horizon(config, horizon)
    issue_days(config, horizon, first, last)
    with ingesting(config, store) as snapshot:
        issues = binding_issues(read_issues(config, store, horizon, first, last))
        if not issues:
            raise InputError(
                f"{store}: no {horizon} forecast of '{config.name}' was issued from {first} to {last}. "
                "`restable forecast` issues one; `restable backtest` replays the past."
            )
    return Scoring(snapshot, issues)


def score_issued(scoring: Scoring, out: Path) -> Results:
    records = [issue.record for issue in scoring.issues]
    tables = [Tables(issue.folder / "forecasts.parquet", issue.folder / "reserve.parquet") for issue in scoring.issues]
    late = sum(record["late"] for record in records)
    warnings = [f"{late} of {len(records)} forecasts were made after their gate."] if late else []
    for warning in warnings:
        log.warning(warning)
    days = f"{records[0]['issue_day']} to {records[-1]['issue_day']}"
    title = f"{records[0]['horizon'].replace('_', '-')} forecasts issued {days}"
    return publish(scoring.snapshot, tables, out, title, warnings)
