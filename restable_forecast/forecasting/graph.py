"""Run the steps in this process, without Prefect. `flows/` wires the same steps as a DAG."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from threadpoolctl import threadpool_limits

from ..config.machine import cores
from .assemble import assemble, is_assembled
from .fit import fits_by_node, forecast_node, forecast_plants
from .job import Job, Period


def use_one_thread() -> None:
    """For a process that does nothing else. Sums over several threads differ in their last digits."""
    threadpool_limits(1)


def run_periods(job: Job, periods: Sequence[Period]) -> None:
    with threadpool_limits(1), ThreadPoolExecutor(cores()) as pool:
        for period in periods:
            if not is_assembled(job, period):
                groups = fits_by_node(job, period)
                forecast_plants(job, period, groups)
                list(pool.map(partial(forecast_node, job, period), groups))
                assemble(job, period)
