"""The pipeline's steps as Prefect tasks, and the DAG that trains nodes side by side."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from restable_forecast.config.machine import cores
from restable_forecast.errors import InputError
from restable_forecast.forecasting import graph as local
from restable_forecast.forecasting.assemble import assemble, is_assembled
from restable_forecast.forecasting.fit import fits_by_node, forecast_node, forecast_plants
from restable_forecast.forecasting.job import Job, Period
from restable_forecast.progress import progress

MOST_NODE_TASKS = 16  # for each core. A task costs Prefect more than a small node costs us


def _task(function: Callable[..., Any], label: str, *arguments: Any, **options: Any) -> Task:
    """A library call as a task. It carries its arguments, which spares Prefect and Dask a walk through each of them.
    Prefect's cache is off, since results live in the store."""
    name = function.__name__.replace("_", "-")
    run_name = f"{name} {label}".strip().replace("{", "{{").replace("}", "}}")

    def call() -> Any:
        return function(*arguments, **options)

    return task(name=name, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False)(call)


def run(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    return _task(function, "", *arguments, **options)()


def _submit(runner: TaskRunner, function: Callable, label: str, *arguments: Any, after: Sequence = ()) -> PrefectFuture:
    return runner.submit(_task(function, label, *arguments), {}, wait_for=list(after))


@contextmanager
def task_runner(dask: str | None) -> Iterator[TaskRunner]:
    """Models use one thread each, so one worker a core fills the machine without oversubscribing it."""
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if not dask:
            yield stack.enter_context(ThreadPoolTaskRunner(max_workers=cores()))
            return
        try:
            from prefect_dask import DaskTaskRunner

            runner = stack.enter_context(DaskTaskRunner(address=dask, client_kwargs={"timeout": 15}))
            runner.client.run(local.use_one_thread)
        except ImportError:
            raise InputError(
                "--dask needs prefect-dask, here and on the workers. Install restable-forecast[dask]."
            ) from None
        except (OSError, ValueError) as error:
            raise InputError(
                f"--dask {dask}: no scheduler answers ({error}). Start one, or correct the address."
            ) from None
        yield runner


def run_periods(job: Job, periods: Sequence[Period], dask: str | None = None, beside: Callable | None = None) -> None:
    """`beside` is a further step for each period, that depends on none of the others."""
    waiting = [period for period in periods if not is_assembled(job, period)]
    with task_runner(dask) as runner:
        others = [_submit(runner, beside, str(period.days[0]), job, period) for period in periods if beside]
        if dask and len(waiting) > 1:  # periods share nothing, so they divide best
            _await("Forecasting", [_submit(runner, local.run_periods, str(p.days[0]), job, [p]) for p in waiting])
        else:
            for period in waiting:
                _run_period(runner, job, period, f"({periods.index(period) + 1}/{len(periods)})")
        _await("Forecasting prices", others)


def _run_period(runner: TaskRunner, job: Job, period: Period, position: str) -> None:
    """Plan, then the stages that all nodes share, then the nodes, then assemble."""
    day = period.days[0].isoformat()
    planning = _submit(runner, fits_by_node, day, job, period)
    groups = planning.result()
    plants = _submit(runner, forecast_plants, day, job, period, groups, after=[planning])
    tasks = min(len(groups), MOST_NODE_TASKS * cores())
    batches = [[fit for fits in groups[number::tasks] for fit in fits] for number in range(tasks)]
    nodes = [
        _submit(runner, forecast_node, f"{day} {_short(fits[0].members)}", job, period, fits, after=[plants])
        for fits in batches
    ]
    assembly = _submit(runner, assemble, day, job, period, after=nodes)
    _await(f"Forecasting from {day} {position}", [plants, *nodes, assembly])


def _await(description: str, futures: Sequence[PrefectFuture]) -> None:
    with progress(description, len(futures)) as advance:
        for future in futures:
            future.result()
            advance()


def _short(members: tuple[str, ...]) -> str:
    return members[0] if len(members) == 1 else f"{members[0]} to {members[-1]} ({len(members)} plants)"
