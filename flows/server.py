"""Run the schedules, on the user's Prefect server or on a local one."""

import logging
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import httpx
import prefect
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from restable_forecast.config import Config

from .deployments import deployments

log = logging.getLogger("restable_forecast")
START_SECONDS = 180


def serve(config: Config, store: Path, port: int, dask: str | None = None) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the local server stops with us
    own = get_current_settings().api.url
    with (
        nullcontext(own) if own else local_server(store, port) as address,
        temporary_settings({PREFECT_API_URL: address}),
    ):
        planned = deployments(config, store, dask)
        print(f"Prefect: {address.removesuffix('/api')}")
        for deployment in planned:
            crons = [getattr(each.schedule, "cron", "") for each in deployment.schedules or ()]
            print(f"{deployment.name}: {'; '.join(crons) or 'on request'}")
        print(f"Times are in {config.timezone}. Stop with Ctrl-C.", flush=True)
        prefect.serve(*planned, print_starting_message=False)


@contextmanager
def local_server(store: Path, port: int) -> Iterator[str]:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:  # taken: any free one will do, since the address is printed
            probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, logfile = f"http://127.0.0.1:{port}/api", store / "prefect-server.log"
    store.mkdir(parents=True, exist_ok=True)
    log.info("Starting a local Prefect server")
    settings = os.environ | {"PREFECT_API_URL": address}  # for its own UI
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    with (
        logfile.open("w") as output,
        subprocess.Popen(
            command, env=settings, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        ) as server,
    ):
        try:
            _wait_for(server, address, logfile)
            yield address
        finally:
            server.terminate()


def _wait_for(server: subprocess.Popen, address: str, logfile: Path) -> None:
    deadline = time.monotonic() + START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        try:
            if httpx.get(f"{address}/health", trust_env=False).is_success:
                return
        except httpx.TransportError:
            time.sleep(0.5)
    raise ConnectionError(f"The local Prefect server did not start. See {logfile}, or set PREFECT_API_URL to your own.")
