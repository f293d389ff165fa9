"""Tell whether anything needs a person."""

from pathlib import Path

from restable_forecast.operation.notify import report_status
from restable_forecast.operation.status import Status, status_of
from restable_forecast.report import summaries

from .artifacts import leave
from .common import open_portfolio, restable_flow
from .executor import prefect_tasks


@restable_flow()
def status(config: Path, store: Path | None = None) -> Status:
    """Look at inputs, forecasts and reliability, and call the webhook or the heartbeat."""
    portfolio, store = open_portfolio(config, store)
    with prefect_tasks() as executor:
        looking = executor.do(status_of, portfolio, store)
        found = looking.result()
        executor.do(report_status, portfolio, found.alerts, after=[looking])
    leave(portfolio.name, "status", [summaries.Summary("Status", ["Subject", "State"], found.facts, 2)], found.alerts)
    return found
