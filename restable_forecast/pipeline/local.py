"""Run the steps in this process, without Prefect. `flows/` wires the same steps as a DAG."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from threadpoolctl import threadpool_limits

from ..machine import cores
from .assemble import assemble, is_assembled
from .fit import fits_by_node, forecast_node
from .job import Job, Period


def run_periods(job: Job, periods: Sequence[Period]) -> None:
    with threadpool_limits(1), ThreadPoolExecutor(cores()) as pool:
        for period in periods:
            if not is_assembled(job, period):
                list(pool.map(partial(forecast_node, job, period), fits_by_node(job, period)))
                assemble(job, period)
