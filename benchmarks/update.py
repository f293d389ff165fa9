"""The demo portfolio's intraday update, with trained models, as a flow on a running server; and its size on record."""

import logging
import os
import tempfile
from datetime import date
from pathlib import Path

import httpx

import restable_forecast as rf
from measure import restable
from restable_forecast.demo.files import write_demo
from restable_forecast.flows.server import local_server

logging.disable(logging.WARNING)
today = date.today()
with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    os.environ["PREFECT_HOME"] = str(folder / "prefect")
    path = write_demo(folder / "demo", today)
    rf.forecast(rf.load_portfolio(path), horizon="intraday", at=f"{today}T03:00")
    with local_server(folder, 0) as server:
        os.environ |= {"PREFECT_API_URL": server.address, "PREFECT_API_AUTH_STRING": server.password}
        runs = [restable("forecast", path, "--horizon", "intraday", "--at", f"{today}T0{hour}:00") for hour in "456"]
        login = tuple(server.password.split(":"))
        flows = httpx.post(f"{server.address}/flow_runs/filter", auth=login, trust_env=False).json()
    print("The flow's seconds:", [round(flow["total_run_time"], 1) for flow in flows])
    print("With the start of its process:", [round(run.seconds, 1) for run in runs])
    size = sum(file.stat().st_size for file in (path.parent / "store/issued").rglob("*.*"))
    print(f"{size / (1 + len(runs)) / 1e6:.2f} MB on record for each update")
