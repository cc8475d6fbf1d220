"""`serve` for real. With PREFECT_SERVER_DATABASE_CONNECTION_URL set, this tries that database."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from uuid import uuid4

import httpx
import pandas as pd
import psutil
from helpers import BIN, ZONE, Site, free_port

from gridchorus.core.calendar import Calendar
from gridchorus.core.times import DAY, HOUR, now
from gridchorus.sources.simulated import simulated_load


def until(condition, seconds=300):
    limit = time.monotonic() + seconds
    while time.monotonic() < limit:
        with suppress(httpx.HTTPError, OSError, KeyError):
            if found := condition():
                return found
        time.sleep(0.2)
    raise TimeoutError


class Served:
    def __init__(self, files, store):
        port = free_port()
        self.api = f"http://127.0.0.1:{port}/api"
        self.monitor = httpx.URL(f"http://127.0.0.1:{free_port()}")
        self.command = [
            BIN / "gridchorus",
            "serve",
            *files,
            "--store",
            store,
            "--prefect-port",
            str(port),
            f"--port={self.monitor.port}",
        ]

    def start(self):
        env = {k: v for k, v in os.environ.items() if k not in ("PREFECT_API_URL", "PREFECT_HOME")}
        self.process = subprocess.Popen(self.command, env=env, start_new_session=True)
        self.backfill_id = until(
            lambda: (
                httpx.get(f"{self.api}/deployments/name/backfill/old")
                .raise_for_status()
                .json()["id"]
            )
        )

    def family(self):
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def kill(self):
        if self.process.poll() is None:
            for member in self.family():
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            self.process.wait()

    def post(self, path, body):
        token = (
            httpx.get(f"{self.api}/csrf-token", params={"client": "test"})
            .raise_for_status()
            .json()["token"]
        )
        headers = {"Prefect-Csrf-Token": token, "Prefect-Csrf-Client": "test"}
        return (
            httpx.post(f"{self.api}/{path}", json=body, headers=headers).raise_for_status().json()
        )

    def backfill(self):
        dates = {"start": "2024-01-01", "end": "2024-05-01"}
        # While SQLite is busy the server answers 503, and every client of Prefect's tries again.
        body = {"parameters": dates, "idempotency_key": uuid4().hex}
        return until(lambda: self.post(f"deployments/{self.backfill_id}/create_flow_run", body))[
            "id"
        ]

    def state(self, flow_run):
        url = f"{self.api}/flow_runs/{flow_run}"
        return until(lambda: httpx.get(url).raise_for_status().json()["state_type"])


def test_serve_publishes_on_schedule_backfills_and_survives_being_killed(tmp_path):
    gate = pd.Timestamp.now("UTC").ceil("min") + pd.Timedelta(minutes=1)
    live, old = Site(tmp_path / "live"), Site(tmp_path / "old")
    live.configure(f'at = "{gate:%H:%M}"\nhorizon = 3')
    live.series.write_text(live.series.read_text().replace(ZONE, "UTC"))
    hour = now() // HOUR * HOUR
    live.deliver(simulated_load(hour - 40 * DAY, hour + 2 * HOUR, hour + DAY, Calendar("UTC")))
    live.backfill(*((gate - pd.Timedelta(days=days)).isoformat() for days in (5, 2)))
    old.series.write_text(old.series.read_text().replace('"north"', '"old"'))
    served = Served([live.series, old.series], live.store)
    try:
        served.start()
        assert httpx.post(f"{served.api}/flow_runs/filter", json={}).status_code == 403
        until(lambda: live.table("forecasts")["issued_at"].max() == gate)
        page = served.monitor.join("/series/north/data")
        until(lambda: f"{served.api[:-4]}/" in httpx.get(page).text)  # a link to the flow run
        interrupted = served.backfill()
        until((live.store / "old/forecasts").exists)
        served.kill()
        assert pd.read_parquet(live.store / "old/forecasts")["issued_at"].max() < pd.Timestamp(
            "2024-04-30", tz=ZONE
        )

        served.start()
        resumed = served.backfill()
        until(lambda: served.state(resumed) == "COMPLETED")
        assert served.state(interrupted) == "CRASHED"
        family = served.family()
        served.process.send_signal(signal.SIGTERM)
        assert served.process.wait(90) == 0
        assert not [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]
    finally:
        served.kill()

    issued = live.table("forecasts").query("lead == 1")
    assert issued["issued_at"].tolist() == list(pd.date_range(end=gate, periods=6))
    assert issued["origin"].tolist() == ["backfill"] * 3 + ["late"] * 2 + ["live"]
    backfilled = pd.read_parquet(live.store / "old/forecasts").query("lead == 1")["issued_at"]
    assert backfilled.tolist() == list(
        pd.date_range("2024-01-01", "2024-05-01", freq="h", tz=ZONE)[:-1]
    )
