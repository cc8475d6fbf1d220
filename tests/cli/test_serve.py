"""`serve` for real. With PREFECT_SERVER_DATABASE_CONNECTION_URL set, this tries that database."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from unittest.mock import Mock
from uuid import uuid4

import httpx
import pandas as pd
import psutil
import pytest
from helpers import BIN, ZONE, Site, free_port, lacking, wait_until
from playwright.sync_api import expect, sync_playwright

from gridchorus.cli.children import Child
from gridchorus.cli.commands import serve as serving
from gridchorus.core.time.calendar import Calendar
from gridchorus.core.time.moments import DAY, HOUR, now
from gridchorus.pipeline.operations.verify import check_names_and_sizes
from gridchorus.sources.simulated import simulated_load


class Served:
    def __init__(self, files, store):
        port, self.terminal = free_port(), store.parent / "terminal.txt"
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
        with self.terminal.open("w") as terminal:
            self.process = subprocess.Popen(
                self.command, env=env, start_new_session=True, stderr=terminal
            )
        self.deployment("run/north")

    def deployment(self, name):
        url = f"{self.api}/deployments/name/{name}"
        return wait_until(lambda: httpx.get(url).raise_for_status().json())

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
        path = f"deployments/{self.deployment('backfill/old')['id']}/create_flow_run"
        return wait_until(lambda: self.post(path, body))["id"]

    def state(self, flow_run):
        url = f"{self.api}/flow_runs/{flow_run}"
        return wait_until(lambda: httpx.get(url).raise_for_status().json()["state_type"])


def assert_prefects_ui_lists(deployment, url):
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        lacking("Chromium is not on the PATH.")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page()
        page.route(lambda asked: not asked.startswith(url), lambda elsewhere: elsewhere.abort())
        page.goto(f"{url}/deployments")
        expect(page.get_by_text(deployment, exact=True).first).to_be_visible(timeout=90_000)


def test_serve_publishes_on_schedule_backfills_and_survives_being_killed(tmp_path):
    gate = pd.Timestamp.now("UTC").ceil("min") + pd.Timedelta(minutes=1)
    live, old = Site(tmp_path / "live"), Site(tmp_path / "old")
    live.configure(f'at = "{gate:%H:%M}"\nhorizon = 3')
    live.series.write_text(live.series.read_text().replace(ZONE, "UTC"))
    hour = now() // HOUR * HOUR
    live.deliver(simulated_load(hour - 40 * DAY, hour + 2 * HOUR, hour + DAY, Calendar("UTC")))
    live.backfill(*((gate - pd.Timedelta(days=days)).isoformat() for days in (5, 2)))
    mended = old.series.read_text().replace('"north"', '"old"')
    old.series.write_text(mended.replace("horizon", "horizn"))
    served = Served([live.series, old.series], live.store)
    try:
        served.start()
        assert "horizn" in served.terminal.read_text()
        wait_until(lambda: "horizn" in httpx.get(served.monitor.join("/")).text)
        old.series.write_text(mended)
        assert httpx.post(f"{served.api}/flow_runs/filter", json={}).status_code == 403
        assert_prefects_ui_lists("north", served.api[:-4].replace("127.0.0.1", "localhost"))
        assert served.deployment("run/old")["schedules"]  # with no restart
        wait_until(lambda: live.table("forecasts")["issued_at"].max() == gate)
        page = served.monitor.join("/series/north/data")
        wait_until(lambda: f"{served.api[:-4]}/" in httpx.get(page).text)  # a link to the flow run
        interrupted = served.backfill()
        wait_until((live.store / "old/forecasts").exists)
        served.kill()
        assert pd.read_parquet(live.store / "old/forecasts")["issued_at"].max() < pd.Timestamp(
            "2024-04-30", tz=ZONE
        )

        served.command.remove(live.series)
        served.start()
        wait_until(lambda: not served.deployment("run/north")["schedules"])
        resumed = served.backfill()
        wait_until(lambda: served.state(resumed) == "COMPLETED")
        assert served.state(interrupted) == "CRASHED"
        family = served.family()
        ignored = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN  # pytest is under nohup
        served.process.send_signal(signal.SIGTERM if ignored else signal.SIGHUP)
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


def test_serve_exits_with_2_when_no_series_can_be_opened(site):
    site.series.write_text(site.series.read_text().replace("horizon", "horizn"))
    done = site.command("serve")
    assert (done.returncode, "horizn" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("sent", "on_hangup", "stops"),
    [
        (signal.SIGHUP, signal.SIG_DFL, True),
        (signal.SIGHUP, signal.SIG_IGN, False),  # as under nohup
        (signal.SIGTERM, signal.SIG_IGN, True),
    ],
)
def test_a_hangup_stops_serve_unless_it_is_ignored(sent, on_hangup, stops):
    before = {n: signal.getsignal(n) for n in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT)}
    try:
        signal.signal(signal.SIGHUP, on_hangup)
        stopping = serving._stop_on_signals()
        assert signal.getsignal(sent) != signal.SIG_DFL  # which would end pytest
        signal.raise_signal(sent)
        assert stopping.is_set() == stops
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def test_files_are_checked_at_the_start_and_daily_while_the_watch_goes_on(site, monkeypatch):
    site.backfill("2024-02-29", "2024-03-01T02:00")
    lost = min(site.store.glob("north/forecasts/*/*.parquet"))
    lost.unlink()
    stopping, rounds, rounds_by_check = threading.Event(), [], []

    def slow_check(store):
        wait_until(lambda: len(rounds) >= 3, 30)
        check_names_and_sizes(store)
        rounds_by_check.append(len(rounds))
        if len(rounds_by_check) == 2:
            stopping.set()

    child = Mock(spec=Child)
    for name, value in {
        "Child": lambda *_: child,
        "_wait_for": lambda *_: None,
        "_stop_on_signals": lambda: stopping,
        "supervise": lambda *arguments: rounds.append(arguments),
        "check_names_and_sizes": slow_check,
        "WATCH_SECONDS": 0.01,
        "CHECK_SECONDS": 0.01,
    }.items():
        monkeypatch.setattr(serving, name, value)
    (give_up := threading.Timer(60, stopping.set)).start()
    monitor = serving.Monitor("127.0.0.1", free_port(), [])
    try:
        serving.serve([site.series], str(site.store), free_port(), monitor)
    finally:
        give_up.cancel()
    assert len(rounds_by_check) == 2
    assert rounds[0] == ([site.series], str(site.store))
    assert child.rotate_log.call_count == 3 * len(rounds)
    assert lost.parent.name in site.command_here("status", "--json").stdout


WRITER = """
import os, sys, time
print("early" * 100, flush=True)
while not os.path.exists(sys.argv[1]):
    time.sleep(0.02)
print("late")
"""


def test_the_log_of_a_running_child_is_rotated(tmp_path, monkeypatch):
    monkeypatch.setattr("gridchorus.cli.children.LOG_BYTES", 100)
    log, go_on = tmp_path / "child.log", tmp_path / "go-on"
    child = Child("A writer", [sys.executable, "-c", WRITER, str(go_on)], dict(os.environ), log)
    child.start()
    try:
        wait_until(lambda: log.read_text().endswith("\n"))
        child.rotate_log()
        go_on.touch()
        wait_until(lambda: not child.alive)
    finally:
        child.stop()
    child.rotate_log()
    assert log.read_text() == "late\n"
    assert (tmp_path / "child.log.1").read_text() == "early" * 100 + "\n"
