"""Issue a forecast."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from restable_forecast.config import INTRADAY, Config
from restable_forecast.forecasting.executor import Executor, Task
from restable_forecast.forecasting.job import choose_horizon, results_folder
from restable_forecast.operation.field_tests import Schedule, schedule_tests
from restable_forecast.operation.issuing import IssueRequest, issue_forecast
from restable_forecast.report import summaries
from restable_forecast.store.issued import Issue

from .artifacts import leave
from .common import open_portfolio, restable_flow, scheduled_day, scheduled_update
from .executor import prefect_tasks


@restable_flow()
def forecast(
    config: Path,
    day: date | None = None,
    horizon: str | None = None,
    model: str | None = None,
    store: Path | None = None,
    out: Path | None = None,
    dask: str | None = None,
    unattended: bool = False,
    at: str | None = None,
) -> Issue:
    """Issue one forecast, training first if a refit is due. A week ahead, rank the configured field test's windows."""
    portfolio, store = open_portfolio(config, store)
    if choose_horizon(portfolio, horizon) != INTRADAY:
        day = day or scheduled_day(portfolio, horizon)
    elif not day and not at:
        at = scheduled_update(portfolio).isoformat()
    request = IssueRequest(day, horizon, model, unattended, at)
    with prefect_tasks(dask) as executor:
        issuing = issue_and_summarise(executor, portfolio, store, request, out)
        issue, test = issuing.result(), portfolio.field_test
        if issue.record["horizon"] == "week_ahead" and test.node and test.band_mw:
            rank_windows(executor, portfolio, store, issue, test.node, test.band_mw, out, after=[issuing])
    return issue


def issue_and_summarise(
    executor: Executor,
    portfolio: Config,
    store: Path,
    request: IssueRequest,
    out: Path | None = None,
    after: Sequence[Task] = (),
) -> Task:
    issuing = issue_forecast(executor, portfolio, store, request, out, after)
    issue = issuing.result()
    leave(portfolio.name, issue.record["horizon"], summaries.of_forecast(portfolio, issue), issue.record["warnings"])
    return issuing


def rank_windows(
    executor: Executor,
    portfolio: Config,
    store: Path,
    issue: Issue,
    node: str,
    band_mw: float,
    out: Path | None,
    after: Sequence[Task],
) -> Schedule:
    out = out or results_folder(portfolio, store, "windows", issue.record["issue_day"])
    ranked = executor.do(schedule_tests, portfolio, store, issue, node, band_mw, out, after=after).result()
    leave(portfolio.name, "windows", summaries.of_windows(portfolio, ranked.node, ranked.band_mw, ranked.windows))
    return ranked
