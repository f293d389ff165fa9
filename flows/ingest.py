"""Bring the store up to date."""

from datetime import date
from pathlib import Path

from restable_forecast.operation.collect import collect

from .artifacts import leave
from .common import open_portfolio, restable_flow
from .executor import prefect_tasks


@restable_flow()
def ingest(
    config: Path,
    first: date | None = None,
    last: date | None = None,
    store: Path | None = None,
    unattended: bool = False,
) -> None:
    """Read new files, and download the weather for today, or for the issue days from `first` to `last`."""
    portfolio, store = open_portfolio(config, store)
    with prefect_tasks() as executor:
        news = executor.do(collect, portfolio, store, first, last, unattended).result()
    leave(portfolio.name, "ingest", remarks=[news])
