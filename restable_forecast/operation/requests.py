"""What a command or a flow asks for, on any executor."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from ..config import Config
from ..forecasting.executor import Executor, Task
from ..forecasting.job import results_folder
from ..store.issued import Issue
from .field_tests import Schedule, check_test, schedule_tests
from .issuing import IssueRequest, current_issue, issue_forecast


def forecast(
    executor: Executor, config: Config, store: Path, request: IssueRequest, out: Path | None
) -> tuple[Issue, Schedule | None]:
    """A week ahead, the configured field test's windows are ranked too."""
    issuing = issue_forecast(executor, config, store, request, out)
    issue, test = issuing.result(), config.field_test
    if issue.record["horizon"] != "week_ahead" or not test.node or not test.band_mw:
        return issue, None
    return issue, _rank(executor, config, store, issue, test.node, test.band_mw, out, [issuing])


def schedule(
    executor: Executor, config: Config, store: Path, node: str, band_mw: float, day: date, out: Path | None
) -> Schedule:
    """By the week-ahead forecast of `day`, which is issued first if need be."""
    check_test(config, node, band_mw)
    issue, earlier = current_issue(config, store, "week_ahead", day), []
    if not issue:
        earlier = [issue_forecast(executor, config, store, IssueRequest(day, "week_ahead"))]
        issue = earlier[0].result()
    return _rank(executor, config, store, issue, node, band_mw, out, earlier)


def _rank(
    executor: Executor,
    config: Config,
    store: Path,
    issue: Issue,
    node: str,
    band_mw: float,
    out: Path | None,
    after: Sequence[Task],
) -> Schedule:
    out = out or results_folder(config, store, "windows", issue.record["issue_day"])
    return executor.do(schedule_tests, config, store, issue, node, band_mw, out, after=after).result()
