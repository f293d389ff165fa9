"""A backtest: the daily forecast, replayed over past issue days and scored."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from filelock import FileLock

from ..config import Config
from ..config.values import check_refit
from ..errors import InputError, listed
from ..inputs.ingest import ingesting
from ..models import BENCHMARKS, MODELS, PLANT_SUM
from ..portfolio import calendar
from ..store.files import digest, drop_abandoned
from .assemble import Notes, notes_of, tables_of
from .job import Job, Period, choose_candidates, choose_horizon, code_fingerprint, issue_days
from .readiness import check_history
from .results import Results, publish
from .workspace import workspace


@dataclass(frozen=True)
class Backtest:
    job: Job
    periods: tuple[Period, ...]


def prepare_backtest(
    config: Config,
    store: Path,
    first: date,
    last: date,
    horizon: str | None = None,
    models: Sequence[str] = (),
    refit: str | None = None,
    sources: Sequence[str] = (),
) -> Backtest:
    """Ingest what is new and check the request. A request that is refused leaves the store as it was."""
    horizon = choose_horizon(config, horizon)
    try:
        rule = check_refit(refit or config.training.refit)
    except ValueError as error:
        raise InputError(f"--refit: {error}.") from None
    chosen = [name for name in models if name != PLANT_SUM] or [config.model]
    candidates = choose_candidates(config, horizon, [*chosen, *BENCHMARKS], sources)
    periods = tuple(
        Period(days[0], days) for days in calendar.split_at_refits(issue_days(config, horizon, first, last), rule)
    )
    with ingesting(config, store) as snapshot:
        # The folder's name covers all that the results depend on, so what it holds is safe to resume from.
        name = digest(
            config.model_dump(),
            snapshot.fingerprint,
            code_fingerprint(),
            horizon,
            candidates,
            periods,
            [MODELS[c.model].registration for c in candidates],
        )
        job = Job(
            snapshot,
            horizon,
            candidates,
            True,
            store / "backtests" / name,
            explained=max(periods[::-1], key=lambda p: len(p.days)),
        )
        _check_period(job, first, last)
        for candidate in candidates:
            check_history(workspace(job, periods[0]), candidate)
    return Backtest(job, periods)


def _check_period(job: Job, first: date, last: date) -> None:
    config, horizon = job.config, job.horizon
    start = calendar.day_start(first + horizon.first_day * calendar.DAY, config.timezone)
    end = calendar.day_start(last + (horizon.last_day + 1) * calendar.DAY, config.timezone)
    needs = [("production", "", start, end - config.resolution)]
    sources = dict.fromkeys(source for candidate in job.candidates for source in candidate.sources)
    needs += [("weather", source, start + config.resolution, end) for source in sources]
    for kind, source, since, until in needs:
        entries = job.snapshot.select(kind, source)
        if not any(e.overlaps(since, until) and len(job.snapshot.part(e, since, until)) for e in entries):
            held = f"{min(e.first for e in entries)[:10]} to {max(e.last for e in entries)[:10]}" if entries else "none"
            raise InputError(
                f"{config.path}, {f'{kind} {source}'.strip()}: nothing for the issue days {first} to {last}. The data "
                f"({listed((e.origin for e in entries), 3)}) span {held}. Change --from and --to, add files, "
                "or download runs with `restable ingest --from --to`."
            )


@contextmanager
def running(backtest: Backtest) -> Iterator[None]:
    """Hold the backtest's folder. It outlives an interruption, to be resumed, and goes once the work is done."""
    work = backtest.job.work
    work.mkdir(parents=True, exist_ok=True)
    with FileLock(work.with_suffix(".lock")):
        yield
        shutil.rmtree(work, ignore_errors=True)
    drop_abandoned(work.parent)


def price_step(job: Job) -> Callable[[Job, Period], None] | None:
    """The further step that each period needs if the backtest trades."""
    if not job.config.market:
        return None
    from ..trading.backtest import forecast_prices
    from ..trading.offer import trades

    return forecast_prices if trades(job.config, job.horizon_name) else None


def finish_backtest(backtest: Backtest, out: Path) -> Results:
    job, periods, notes = backtest.job, backtest.periods, Notes()
    for period in periods:
        own = notes_of(job, period)
        notes.warnings += own.warnings
        notes.fallbacks += own.fallbacks
        notes.importance |= own.importance
    trading = None
    if forecast_prices := price_step(job):
        from ..trading.backtest import trade

        for period in periods:
            forecast_prices(job, period)  # unless a flow has done so
        trading = trade(job, periods, out)
        notes.warnings += trading.warnings
    tables = [tables_of(job, period, label) for label in job.labels for period in periods]
    title = f"{job.horizon_name.replace('_', '-')} backtest, issue days {periods[0].days[0]} to {periods[-1].days[-1]}"
    return publish(
        job.snapshot, tables, out, title, notes, *((trading.tables, trading.remarks) if trading else ({}, []))
    )
