"""`restable serve`, with its own local server. The data are simulated."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import httpx
import psutil

from helpers import free_port, simulate, wait_for, with_market


@contextmanager
def serving(project, port):
    command = [sys.executable, "-m", "restable_forecast", "serve", project.save().path, "--port", str(port)]
    with (project.folder / "log").open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGTERM)


def is_closed(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != 0


def test_serve_catches_up_keeps_its_schedule_asks_for_a_password_and_ends_with_its_server(tmp_path):
    now = datetime.now(UTC)
    days = (f"{now + timedelta(offset):%F}" for offset in (-20, 2))
    project, port = simulate(tmp_path, *days, timezone="UTC", model="climatology"), free_port()
    missed, due = now - timedelta(hours=1), (now + timedelta(seconds=170)).replace(second=0, microsecond=0)
    project.settings["horizons"] = {
        "day_ahead": {"issue_time": f"{missed:%H:%M}", "first_day": 1, "last_day": 1},
        "week_ahead": {"issue_time": f"{due:%H:%M}", "first_day": 2, "last_day": 2},
    }
    with_market(project)

    def record(horizon):
        found = wait_for(lambda: list(project.store.glob(f"outbox/*/{horizon}*record.json")) or process.poll(), 300)
        return json.loads(found[0].read_text())

    with serving(project, port) as process:
        assert (record("day_ahead")["issue_day"], record("day_ahead")["late"]) == (f"{missed:%F}", True)
        wait_for(lambda: list(project.store.glob("results/*/offer_*/offers.parquet")), 100)

        password, url = project.store / "prefect-password", f"http://127.0.0.1:{port}/api/artifacts/filter"
        assert password.stat().st_mode & 0o077 == 0
        assert httpx.post(url, json={}, trust_env=False).status_code == 401
        login, foreign = tuple(password.read_text().split(":")), {"Origin": "http://127.0.0.1:1"}
        answer = httpx.post(url, json={}, auth=login, headers=foreign, trust_env=False)
        assert ("tso/t" in answer.text, "access-control-allow-origin" in answer.headers) == (True, False)

        assert (record("week_ahead")["issued_at"], record("week_ahead")["late"]) == (due.isoformat(), False)
        next(child for child in psutil.Process(process.pid).children() if "server" in child.cmdline()).kill()
        assert process.wait(60) == 1
    log = (project.folder / "log").read_text()
    assert (f"http://127.0.0.1:{port}" in log, login[1] in log) == (True, False)


def test_the_server_ends_when_serve_is_killed(project):
    with serving(project, port := free_port()) as process:
        wait_for(lambda: not is_closed(port), 180)
        process.kill()
        assert wait_for(lambda: is_closed(port), 20)
