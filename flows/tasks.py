"""The pipeline's steps as Prefect tasks, and the DAG that trains nodes side by side."""

from collections.abc import Callable, Sequence
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote
from threadpoolctl import threadpool_limits

from restable_forecast.pipeline.assemble import assemble, is_assembled
from restable_forecast.pipeline.fit import fits_by_node, forecast_node
from restable_forecast.pipeline.job import Job, Period
from restable_forecast.progress import progress


def step(function: Callable[..., Any], label: str = "") -> Task:
    """A library function as a task. Prefect's default cache would hash every argument; results live in the store."""
    name = function.__name__.replace("_", "-")
    run_name = f"{name} {label}".strip().replace("{", "{{").replace("}", "}}")
    return task(name=name, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False)(function)


def run_periods(job: Job, periods: Sequence[Period]) -> None:
    """For each period: plan, then one task a node, then assemble. `quote` spares Prefect a walk through the job."""
    with threadpool_limits(1):
        for number, period in enumerate(periods, 1):
            if is_assembled(job, period):
                continue
            day = period.days[0].isoformat()
            planning = step(fits_by_node, day).submit(quote(job), period)
            forecasts = [
                step(forecast_node, f"{day} {_short(fits[0].members)}").submit(
                    quote(job), period, quote(fits), wait_for=[planning]
                )
                for fits in planning.result()
            ]
            assembly = step(assemble, day).submit(quote(job), period, wait_for=forecasts)
            with progress(f"Forecasting from {day} ({number}/{len(periods)})", len(forecasts)) as advance:
                for future in forecasts:
                    future.result()
                    advance()
            assembly.result()


def _short(members: tuple[str, ...]) -> str:
    return members[0] if len(members) == 1 else f"{members[0]} to {members[-1]} ({len(members)} plants)"
