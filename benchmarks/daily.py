"""The demo portfolio: a daily forecast with trained models, on 45 and on 450 days of history; and a year's report.

Prefect's start is the time of a process that runs an empty flow on the same server.
"""

import logging
import os
import tempfile
from datetime import date, timedelta
from pathlib import Path

import restable_forecast as rf
from measure import measure, restable
from restable_forecast.demo.files import write_demo
from restable_forecast.flows.server import local_server

logging.disable(logging.WARNING)
today = date.today()
with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    os.environ["PREFECT_HOME"] = str(folder / "prefect")
    (folder / "empty.py").write_text("from prefect import flow\n@flow\ndef nothing(): pass\nnothing()")
    paths = {days: write_demo(folder / str(days), today, days) for days in (45, 450)}
    for path in paths.values():
        rf.forecast(rf.load_portfolio(path), today - timedelta(1))
    direct, temporary_server = (restable("forecast", paths[45], *flag).seconds for flag in (["--direct"], []))
    print(
        f"--direct: {direct:.1f} s, {direct / temporary_server:.2f} of the time with the temporary server", flush=True
    )
    with local_server(folder, 4299) as server:
        os.environ |= {"PREFECT_API_URL": server.address, "PREFECT_API_AUTH_STRING": server.password}
        start = min(measure(folder / "empty.py").seconds for _ in range(3))
        for days, path in paths.items():
            seconds = min(restable("forecast", path).seconds for _ in range(3))
            print(f"{days} days: {seconds - start:.1f} s beyond Prefect's start of {start:.1f} s", flush=True)
    year = rf.backtest(
        rf.load_portfolio(paths[450]), today - timedelta(366), today - timedelta(2), models=["qlr"], refit="365d"
    )
    print(f"A year's report: {year.report.stat().st_size / 1e6:.1f} MB")
print(f"--help: {min(restable('--help').seconds for _ in range(5)):.2f} s")
