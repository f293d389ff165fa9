"""Execute the graph as Prefect tasks, on threads or on Dask."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import prefect
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from restable_forecast.config.machine import cores
from restable_forecast.errors import InputError
from restable_forecast.forecasting.executor import Executor, Task, sharing_cores, use_one_thread


@dataclass(frozen=True)
class _Done:
    """Its value stays outside Prefect, which would walk through it for every task that waits."""

    value: Any
    state: prefect.State

    def result(self) -> Any:
        return self.value


@dataclass
class _PrefectTasks:
    runner: TaskRunner
    spans_machines: bool

    def start(self, work: Callable[..., Any], *arguments: Any, label: str = "", after: Sequence[Task] = ()) -> Task:
        return self.runner.submit(_task(work, label, lambda: work(*arguments)), {}, wait_for=_edges(after))

    def do(self, work: Callable[..., Any], *arguments: Any, after: Sequence[Task] = ()) -> Task:
        values = []
        state = _task(work, "", lambda: values.append(work(*arguments)))(return_state=True, wait_for=_edges(after))
        state.result()  # raises what the work raised
        return _Done(values[0], state)


def _task(work: Callable[..., Any], label: str, call: Callable[[], Any]) -> prefect.Task:
    """`call` carries its arguments, which spares Prefect and Dask a walk through each of them. Prefect's cache is off,
    since results live in the store."""
    name = work.__name__.replace("_", "-")
    shown = f"{name} {label}".strip().replace("{", "{{").replace("}", "}}")
    return prefect.task(name=name, task_run_name=shown, cache_policy=NO_CACHE, persist_result=False)(call)


def _edges(after: Sequence[Task]) -> list[Any]:
    return [task.state if isinstance(task, _Done) else task for task in after]


@contextmanager
def prefect_tasks(dask: str | None = None) -> Iterator[Executor]:
    with ExitStack() as stack:
        stack.enter_context(sharing_cores())
        runner = _on_dask(stack, dask) if dask else stack.enter_context(ThreadPoolTaskRunner(max_workers=cores()))
        yield _PrefectTasks(runner, spans_machines=bool(dask))


def _on_dask(stack: ExitStack, address: str) -> TaskRunner:
    try:
        from prefect_dask import DaskTaskRunner

        runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs={"timeout": 15}))
        runner.client.run(use_one_thread)
    except ImportError:
        raise InputError(
            "--dask needs prefect-dask, here and on the workers. Install restable-forecast[dask]."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"--dask {address}: no scheduler answers ({error}). Start one, or correct the address."
        ) from None
    return runner
