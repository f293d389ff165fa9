"""Train ahead of the issue time."""

from datetime import date
from pathlib import Path

from restable_forecast.config import HOUR
from restable_forecast.operation.issuing import IssueRequest, refit_ahead

from .artifacts import leave
from .common import open_portfolio, restable_flow, scheduled_day
from .executor import prefect_tasks

REFIT_LEAD = HOUR


@restable_flow(lead=REFIT_LEAD)
def refit(
    config: Path,
    day: date | None = None,
    horizon: str | None = None,
    store: Path | None = None,
    unattended: bool = False,
) -> None:
    """Train the models that the coming issue will need, if a refit is due."""
    portfolio, store = open_portfolio(config, store)
    day = day or scheduled_day(portfolio, horizon, REFIT_LEAD)
    with prefect_tasks() as executor:
        period = refit_ahead(executor, portfolio, store, IssueRequest(day, horizon, set_aside=unattended))
    leave(portfolio.name, "refit", remarks=[f"The models for {day} learned from what was known on {period.fitted_on}."])
