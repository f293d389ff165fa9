"""The flows. Their parameters are paths, names and dates, so that Prefect's UI and CLI can start them.

`unattended` runs set a bad file aside, where a run by hand refuses it.
"""

from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import flow
from prefect.runtime import flow_run

from restable_forecast.config import DAY, HOUR, Config, load_config
from restable_forecast.forecasting.backtest import finish_backtest, prepare_backtest, price_step, running
from restable_forecast.forecasting.fit import train_ahead
from restable_forecast.forecasting.job import choose_horizon, results_folder, store_of
from restable_forecast.forecasting.results import Results
from restable_forecast.inputs.ingest import ingest as ingest_files
from restable_forecast.operation import live
from restable_forecast.operation.collect import collect
from restable_forecast.operation.field_tests import Schedule, check_test, schedule_tests
from restable_forecast.operation.status import Status, send_alerts, status_of
from restable_forecast.portfolio import calendar
from restable_forecast.report import summaries
from restable_forecast.store.issued import Issue, read_issues

from .artifacts import leave
from .tasks import run, run_periods, task_runner

REFIT_LEAD = HOUR
SCORED_DAYS = 30


def _flow(function: Callable[..., Any]) -> Any:
    return flow(name=f"restable-{function.__name__}", persist_result=False)(function)


def _open(config: Path, store: Path | None) -> tuple[Config, Path]:
    portfolio = load_config(config)
    return portfolio, store_of(portfolio, store)


def _scheduled_day(portfolio: Config, horizon: str | None, lead: timedelta = timedelta(0)) -> date:
    """From the schedule, not the clock: after a crash, runs start late."""
    day = calendar.local_day(pd.Timestamp(flow_run.scheduled_start_time) + lead, portfolio.timezone)
    return calendar.latest_issue_day(portfolio.horizon(choose_horizon(portfolio, horizon)), day)


@_flow
def ingest(
    config: Path,
    first: date | None = None,
    last: date | None = None,
    store: Path | None = None,
    unattended: bool = False,
) -> None:
    """Read new files, and download the weather for today, or for the issue days from `first` to `last`."""
    portfolio, store = _open(config, store)
    leave(portfolio.name, "ingest", remarks=[run(collect, portfolio, store, first, last, unattended)])


@_flow
def refit(
    config: Path,
    day: date | None = None,
    horizon: str | None = None,
    store: Path | None = None,
    unattended: bool = False,
) -> None:
    """Train the models that the coming issue will need, if a refit is due."""
    portfolio, store = _open(config, store)
    day = day or _scheduled_day(portfolio, horizon, REFIT_LEAD)
    prepared = run(live.prepare_forecast, portfolio, store, day, horizon, None, unattended)
    with task_runner(None):
        run(train_ahead, prepared.job, prepared.period)
    leave(
        portfolio.name,
        "refit",
        remarks=[f"The models for {day} learned from what was known on {prepared.period.fitted_on}."],
    )


def _issue(
    portfolio: Config,
    store: Path,
    day: date,
    horizon: str | None,
    model: str | None,
    out: Path | None,
    dask: str | None,
    unattended: bool,
) -> Issue:
    prepared = run(live.prepare_forecast, portfolio, store, day, horizon, model, unattended)
    run_periods(prepared.job, [prepared.period], dask)
    issue = run(live.finish_forecast, prepared, out)
    leave(portfolio.name, prepared.job.horizon_name, summaries.of_forecast(portfolio, issue), issue.record["warnings"])
    return issue


@_flow
def forecast(
    config: Path,
    day: date | None = None,
    horizon: str | None = None,
    model: str | None = None,
    store: Path | None = None,
    out: Path | None = None,
    dask: str | None = None,
    unattended: bool = False,
) -> Issue:
    """Issue one forecast, training first if a refit is due. A week ahead, rank the configured field test's windows."""
    portfolio, store = _open(config, store)
    issue = _issue(portfolio, store, day or _scheduled_day(portfolio, horizon), horizon, model, out, dask, unattended)
    test = portfolio.field_test
    if issue.record["horizon"] == "week_ahead" and test.node and test.band_mw:
        _rank(portfolio, store, issue, test.node, test.band_mw, out)
    return issue


def _rank(portfolio: Config, store: Path, issue: Issue, node: str, band_mw: float, out: Path | None) -> Schedule:
    out = out or results_folder(portfolio, store, "windows", issue.record["issue_day"])
    ranked = run(schedule_tests, portfolio, store, issue, node, band_mw, out)
    leave(portfolio.name, "windows", summaries.of_windows(portfolio, ranked.node, ranked.band_mw, ranked.windows))
    return ranked


@_flow
def schedule(
    config: Path, node: str, band_mw: float, day: date | None = None, store: Path | None = None, out: Path | None = None
) -> Schedule:
    """Rank field-test windows by the week-ahead forecast of `day`, which is issued first if need be."""
    portfolio, store = _open(config, store)
    check_test(portfolio, node, band_mw)
    day = day or _scheduled_day(portfolio, "week_ahead")
    issue = live.current_issue(portfolio, store, "week_ahead", day) or _issue(
        portfolio, store, day, "week_ahead", None, None, None, False
    )
    return _rank(portfolio, store, issue, node, band_mw, out)


@_flow
def offer(
    config: Path,
    day: date | None = None,
    store: Path | None = None,
    out: Path | None = None,
    dask: str | None = None,
    unattended: bool = False,
) -> Any:
    """Tomorrow's energy and reserve offers, from the day-ahead forecast, which is issued first if need be."""
    from restable_forecast.trading.offer import make_offer, market_of

    portfolio, store = _open(config, store)
    market_of(portfolio)
    day = day or _scheduled_day(portfolio, "day_ahead")
    snapshot = run(ingest_files, portfolio, store, unattended)
    issue = live.current_issue(portfolio, store, "day_ahead", day, snapshot) or _issue(
        portfolio, store, day, "day_ahead", None, None, dask, unattended
    )
    made = run(make_offer, snapshot, issue, out or results_folder(portfolio, store, "offer", day))
    leave(portfolio.name, "offer", summaries.of_offer(portfolio, made.blocks, made.gate))
    return made


@_flow
def backtest(
    config: Path,
    first: date,
    last: date,
    horizon: str | None = None,
    models: list[str] | None = None,
    refit: str | None = None,
    sources: list[str] | None = None,
    store: Path | None = None,
    out: Path | None = None,
    dask: str | None = None,
) -> Results:
    """Replay the issue days from `first` to `last`, and score them."""
    portfolio, store = _open(config, store)
    prepared = run(prepare_backtest, portfolio, store, first, last, horizon, models or (), refit, sources or ())
    with running(prepared):
        run_periods(prepared.job, prepared.periods, dask, price_step(prepared.job))
        out = out or results_folder(portfolio, store, "backtest", prepared.job.horizon_name, first, last)
        results = run(finish_backtest, prepared, out)
    leave(portfolio.name, "backtest", summaries.of_results(portfolio, results.tables), [f"Report: {results.report}"])
    return results


@_flow
def campaign(
    config: Path,
    first: date,
    last: date,
    models: list[str] | None = None,
    sources: list[str] | None = None,
    horizons: list[str] | None = None,
    refit: str | None = None,
    store: Path | None = None,
    out: Path | None = None,
    dask: str | None = None,
) -> list[Results]:
    """Backtest every model with every weather source, once for each horizon."""
    portfolio = load_config(config)
    names = [choose_horizon(portfolio, name) for name in horizons or portfolio.horizon_names]
    results = [
        backtest(config, first, last, name, models, refit, sources, store, out and out / name, dask) for name in names
    ]
    leave(portfolio.name, "campaign", remarks=[f"Report: {each.report}" for each in results])
    return results


@_flow
def score(
    config: Path,
    first: date | None = None,
    last: date | None = None,
    horizon: str | None = None,
    store: Path | None = None,
    out: Path | None = None,
    unattended: bool = False,
) -> Results | None:
    """Score the forecasts that were really issued from `first` to `last`, by default in the last 30 days."""
    portfolio, store = _open(config, store)
    horizon = choose_horizon(portfolio, horizon)
    out = out or results_folder(portfolio, store, "score", horizon, *([first, last] if first and last else ["latest"]))
    last = last or _scheduled_day(portfolio, horizon, -(portfolio.horizon(horizon).first_day + 1) * DAY)
    first = first or last - (SCORED_DAYS - 1) * DAY
    if unattended and not read_issues(portfolio, store, horizon, first, last):
        leave(portfolio.name, "score", remarks=["Nothing has been delivered yet."])
        return None
    results = run(live.score_issued, run(live.prepare_scoring, portfolio, store, first, last, horizon, unattended), out)
    leave(portfolio.name, "score", summaries.of_results(portfolio, results.tables), [f"Report: {results.report}"])
    return results


@_flow
def status(config: Path, store: Path | None = None) -> Status:
    """Look at inputs, forecasts and reliability, and send any alerts to the webhook."""
    portfolio, store = _open(config, store)
    found = run(status_of, portfolio, store)
    run(send_alerts, portfolio, found.alerts)
    leave(portfolio.name, "status", [summaries.Summary("Status", ["Subject", "State"], found.facts, 2)], found.alerts)
    return found


@_flow
def verify(
    file: Path,
    product: str,
    out: Path,
    baseline: str = "available",
    rules: str = "germany",
    timezone: str | None = None,
) -> dict[str, Any]:
    """Judge a delivery or a field test."""
    from restable_forecast.api import verify as verify_file

    verdict = run(verify_file, file, product, out=out, baseline=baseline, rules=rules, timezone=timezone)
    leave(file.name, "verify", summaries.of_kpis(verdict.kpis))
    return verdict.kpis
