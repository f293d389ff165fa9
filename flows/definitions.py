"""The flows. Their parameters are paths, names and dates, so that Prefect's UI and CLI can start them."""

from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from restable_forecast.config import load_config
from restable_forecast.machine import cores
from restable_forecast.pipeline.backtest import finish_backtest, prepare_backtest, running
from restable_forecast.pipeline.collect import collect
from restable_forecast.pipeline.job import results_folder, store_of
from restable_forecast.pipeline.live import finish_forecast, prepare_forecast, prepare_scoring, score_issued
from restable_forecast.pipeline.results import Results
from restable_forecast.store.issued import Issue

from .tasks import run_periods, step

# Models use one thread each, so one worker a core fills the machine without oversubscribing it.
_OPTIONS: dict[str, Any] = {"task_runner": ThreadPoolTaskRunner(max_workers=cores()), "persist_result": False}


@flow(name="restable-ingest", **_OPTIONS)
def ingest(config: Path, first: date | None = None, last: date | None = None, store: Path | None = None) -> None:
    """Read new files, and download the weather for today, or for the issue days from `first` to `last`."""
    portfolio = load_config(config)
    step(collect)(quote(portfolio), store_of(portfolio, store), first, last)


@flow(name="restable-forecast", **_OPTIONS)
def forecast(
    config: Path,
    day: date | None = None,
    horizon: str | None = None,
    model: str | None = None,
    store: Path | None = None,
    out: Path | None = None,
) -> Issue:
    """Issue one forecast, training first if a refit is due."""
    portfolio = load_config(config)
    prepared = step(prepare_forecast)(quote(portfolio), store_of(portfolio, store), day, horizon, model)
    run_periods(prepared.job, [prepared.period])
    return step(finish_forecast)(quote(prepared), out)


@flow(name="restable-backtest", **_OPTIONS)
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
) -> Results:
    """Replay the issue days from `first` to `last`, and score them."""
    portfolio = load_config(config)
    store = store_of(portfolio, store)
    prepared = step(prepare_backtest)(quote(portfolio), store, first, last, horizon, models or (), refit, sources or ())
    with running(prepared):
        run_periods(prepared.job, prepared.periods)
        out = out or results_folder(portfolio, store, "backtest", prepared.job.horizon_name, first, last)
        return step(finish_backtest)(quote(prepared), out)


@flow(name="restable-score", **_OPTIONS)
def score(
    config: Path,
    first: date,
    last: date,
    horizon: str | None = None,
    store: Path | None = None,
    out: Path | None = None,
) -> Results:
    """Score the forecasts that were really issued from `first` to `last`."""
    portfolio = load_config(config)
    store = store_of(portfolio, store)
    prepared = step(prepare_scoring)(quote(portfolio), store, first, last, horizon)
    out = out or results_folder(portfolio, store, "score", prepared.issues[0].record["horizon"], first, last)
    return step(score_issued)(quote(prepared), out)
