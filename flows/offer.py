"""Make tomorrow's offer."""

from datetime import date
from pathlib import Path
from typing import Any

from restable_forecast.forecasting.job import results_folder
from restable_forecast.inputs.ingest import ingest as ingest_files
from restable_forecast.operation.issuing import IssueRequest, current_issue
from restable_forecast.report import summaries

from .artifacts import leave
from .common import open_portfolio, restable_flow, scheduled_day
from .executor import prefect_tasks
from .forecast import issue_and_summarise


@restable_flow("day_ahead")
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

    portfolio, store = open_portfolio(config, store)
    market_of(portfolio)
    day = day or scheduled_day(portfolio, "day_ahead")
    out = out or results_folder(portfolio, store, "offer", day)
    with prefect_tasks(dask) as executor:
        latest = executor.do(ingest_files, portfolio, store, unattended)
        snapshot = latest.result()
        if not (issue := current_issue(portfolio, store, "day_ahead", day, snapshot)):
            request = IssueRequest(day, "day_ahead", set_aside=unattended)
            latest = issue_and_summarise(executor, portfolio, store, request, after=[latest])
            issue = latest.result()
        made = executor.do(make_offer, snapshot, issue, out, after=[latest]).result()
    leave(portfolio.name, "offer", summaries.of_offer(portfolio, made.blocks, made.gate))
    return made
