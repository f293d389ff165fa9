"""Deploy flows/prefect.yaml to a local process pool, and run a forecast of the simulated demo through it."""

import os
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

from restable_forecast.demo.files import write_demo
from restable_forecast.flows.server import local_server

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    os.environ["PREFECT_HOME"] = str(folder / "prefect")
    config = write_demo(folder, date.today(), history_days=20)
    text = (Path(__file__).parents[1] / "flows/prefect.yaml").read_text()
    (folder / "prefect.yaml").write_text(text.replace("/srv/restable/portfolio.yaml", str(config)))
    with local_server(folder, 0) as server:
        os.environ |= {"PREFECT_API_URL": server.address, "PREFECT_API_AUTH_STRING": server.password}
        start = time.perf_counter()
        for command in (
            "work-pool create restable --type process",
            "deploy --all --prefect-file prefect.yaml",
            "deployment run restable-forecast/day_ahead",
            "worker start --pool restable --run-once",
        ):
            subprocess.run([sys.executable, "-m", "prefect", "--no-prompt", *command.split()], cwd=folder, check=True)
    (record,) = folder.glob("store/outbox/*/day_ahead_*_record.json")
    print(f"The pool issued {record.name}, {time.perf_counter() - start:.0f} s after it was created.")
