"""Plan a field test."""

from datetime import date
from pathlib import Path

from restable_forecast.operation.field_tests import Schedule, check_test
from restable_forecast.operation.issuing import IssueRequest, current_issue

from .common import open_portfolio, restable_flow, scheduled_day
from .executor import prefect_tasks
from .forecast import issue_and_summarise, rank_windows


@restable_flow("week_ahead")
def schedule(
    config: Path, node: str, band_mw: float, day: date | None = None, store: Path | None = None, out: Path | None = None
) -> Schedule:
    """Rank field-test windows by the week-ahead forecast of `day`, which is issued first if need be."""
    portfolio, store = open_portfolio(config, store)
    check_test(portfolio, node, band_mw)
    day = day or scheduled_day(portfolio, "week_ahead")
    with prefect_tasks() as executor:
        issue, earlier = current_issue(portfolio, store, "week_ahead", day), []
        if not issue:
            earlier = [issue_and_summarise(executor, portfolio, store, IssueRequest(day, "week_ahead"))]
            issue = earlier[0].result()
        return rank_windows(executor, portfolio, store, issue, node, band_mw, out, after=earlier)
