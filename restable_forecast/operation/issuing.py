"""The daily forecast: issue it, keep it on record, and score it later."""

import logging
import shutil
import uuid
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from .. import __version__
from ..config import Config
from ..errors import InputError
from ..forecasting.assemble import Notes, Tables, notes_of, tables_of
from ..forecasting.job import (
    Job,
    Period,
    choose_candidates,
    choose_horizon,
    code_fingerprint,
    issue_days,
    now,
    results_folder,
)
from ..forecasting.readiness import check_history
from ..forecasting.results import Results, publish
from ..forecasting.workspace import workspace
from ..inputs.ingest import ingesting
from ..models import PLANT_SUM
from ..portfolio import calendar
from ..report.forecast import forecast_page
from ..store.files import digest, drop_abandoned, safe_name, write_text
from ..store.issued import Issue, add_issue, binding_issues, read_issues
from ..store.view import Snapshot
from .field_tests import recheck_windows
from .outbox import deliver

log = logging.getLogger(__name__)
KEPT_FITS = 3


@dataclass(frozen=True)
class Forecast:
    job: Job
    period: Period


def prepare_forecast(
    config: Config,
    store: Path,
    day: date | None = None,
    horizon: str | None = None,
    model: str | None = None,
    set_aside: bool = False,
) -> Forecast:
    """Ingest what is new and check the request. A request that is refused leaves the store as it was."""
    horizon = choose_horizon(config, horizon)
    day = day or calendar.latest_issue_day(config.horizon(horizon), calendar.local_day(now(), config.timezone))
    issue_days(config, horizon, day, day)
    candidates = choose_candidates(config, horizon, [model or config.model])
    if any(source.provider for source in config.weather):
        from ..inputs.download.runs import download

        download(config, store, [day])
    with ingesting(config, store, set_aside) as snapshot:
        kept = _model_folder(snapshot, horizon, candidates[0].label)
        period = Period(_fit_day(config, kept, day), (day,))
        job = Job(snapshot, horizon, candidates, model == PLANT_SUM, store / "work" / uuid.uuid4().hex, kept)
        check_history(workspace(job, period), candidates[0])
    return Forecast(job, period)


def _model_folder(snapshot: Snapshot, horizon: str, label: str) -> Path:
    """Other settings, other code or corrected inputs lead to another folder, and so to a refit."""
    config = snapshot.config
    learned = [entry for entry in snapshot.entries if entry.kind in ("production", "weather")]
    corrected = sorted((entry.key, entry.corrections) for entry in learned if entry.corrections)
    settings = digest(forecast_settings(config), corrected, code_fingerprint())
    return snapshot.store / "models" / safe_name(config.name) / horizon / safe_name(label) / settings


def forecast_settings(config: Config) -> str:
    """The hash of all settings that a forecast depends on."""
    return digest(config.model_dump(exclude={"market", "field_test", "operation"}))


def _inputs_fingerprint(snapshot: Snapshot) -> str:
    return digest(sorted((entry.key, entry.part) for entry in snapshot.entries if entry.kind != "market"))


def _fit_day(config: Config, kept: Path, day: date) -> date:
    """The newest kept fit that has seen nothing after the issue time and is not yet due; else the day itself."""
    fits = [date.fromisoformat(folder.name) for folder in kept.glob("????-??-??")]
    valid = [fit for fit in fits if fit <= day and not calendar.refit_is_due(config.training.refit, fit, day)]
    return max(valid, default=day)


def finish_forecast(forecast: Forecast, out: Path | None = None) -> Issue:
    """Put the assembled forecast on record, and copy it to `out`."""
    job, period = forecast.job, forecast.period
    config, store, notes = job.config, job.snapshot.store, notes_of(job, period)
    for warning in notes.warnings:
        log.warning(warning)
    tables, day = tables_of(job, period, job.labels[-1]), period.days[0].isoformat()
    issued_at, made_at = job.issue_time(period.days[0]), now()
    record = {
        "horizon": job.horizon_name,
        "issue_day": day,
        "issued_at": issued_at.isoformat(),
        "made_at": made_at.isoformat(),
        "late": bool(made_at > issued_at + config.operation.grace),
        "model": job.labels[-1],
        "fitted_on": period.fitted_on.isoformat(),
        "training_period": notes.training_period,
        "weather_runs": notes.weather_runs,
        "fallbacks": sorted({kind for *_, kind in notes.fallbacks}),
        "config_hash": forecast_settings(config),
        "inputs_hash": _inputs_fingerprint(job.snapshot),
        "version": __version__,
        "warnings": [*notes.warnings, *job.snapshot.set_aside],
        "test_windows": recheck_windows(config, store, tables.forecasts, day)
        if job.horizon_name == "day_ahead"
        else [],
    }
    issue = add_issue(config, store, record, {path.name: path for path in (tables.forecasts, tables.reserve)})
    deliver(config, store, issue, out)
    write_text(page_path(config, store, issue, out), forecast_page(config, issue))
    shutil.rmtree(job.work, ignore_errors=True)
    _drop_old_fits(job)
    drop_abandoned(job.work.parent)
    return issue


def page_path(config: Config, store: Path, issue: Issue, out: Path | None) -> Path:
    """A page holds its plotting library, so the store keeps only the latest."""
    return (out or results_folder(config, store, issue.record["horizon"], "latest")) / "forecast.html"


def current_issue(
    config: Config, store: Path, horizon: str, day: date, snapshot: Snapshot | None = None
) -> Issue | None:
    """The day's last forecast by the configured model, unless the settings, or the given inputs, have changed since."""
    wanted = {"model": config.model, "config_hash": forecast_settings(config)}
    wanted |= {"inputs_hash": _inputs_fingerprint(snapshot)} if snapshot else {}
    issues = reversed(read_issues(config, store, horizon, day, day))
    return next((issue for issue in issues if all(issue.record[key] == value for key, value in wanted.items())), None)


def _drop_old_fits(job: Job) -> None:
    if job.kept_models:
        fits = sorted(job.kept_models.parent.glob("*/????-??-??"), key=lambda folder: folder.stat().st_mtime)
        for folder in fits[:-KEPT_FITS]:
            shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Scoring:
    snapshot: Snapshot
    issues: list[Issue]


def prepare_scoring(
    config: Config, store: Path, first: date, last: date, horizon: str | None = None, set_aside: bool = False
) -> Scoring:
    horizon = choose_horizon(config, horizon)
    issue_days(config, horizon, first, last)
    with ingesting(config, store, set_aside) as snapshot:
        issues = binding_issues(read_issues(config, store, horizon, first, last))
        issues.sort(key=lambda issue: issue.record["model"] != config.model)  # the report is about the first model
        if not issues:
            raise InputError(
                f"{store}: no {horizon} forecast of '{config.name}' was issued from {first} to {last}. "
                "`restable forecast` issues one; `restable backtest` replays the past."
            )
    return Scoring(snapshot, issues)


def score_issued(scoring: Scoring, out: Path) -> Results:
    records = [issue.record for issue in scoring.issues]
    tables = [Tables.within(issue.folder) for issue in scoring.issues]
    late = sum(record["late"] for record in records)
    warnings = [f"{late} of {len(records)} forecasts were made after their gate."] if late else []
    days = f"{min(r['issue_day'] for r in records)} to {max(r['issue_day'] for r in records)}"
    title = f"{records[0]['horizon'].replace('_', '-')} forecasts issued {days}"
    fallbacks = [(record["model"], record["issued_at"], kind) for record in records for kind in record["fallbacks"]]
    return publish(scoring.snapshot, tables, out, title, Notes(warnings, fallbacks))
