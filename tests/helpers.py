"""A small simulated series on disk, and ways to run it and compare stores."""

import hashlib
import io
import os
import socket
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from functools import cache
from pathlib import Path
from unittest import mock

import httpx
import pandas as pd
import pytest
from typer.testing import CliRunner

from gridchorus.cli.main import app, main
from gridchorus.core.time.calendar import Calendar
from gridchorus.core.time.moments import parse_moment
from gridchorus.pipeline.fleet.dispatch import Executor, dispatch
from gridchorus.pipeline.fleet.series_files import Fleet, one_job
from gridchorus.pipeline.requests import Backfill, Run
from gridchorus.sources.simulated import simulated_load, simulated_prices
from gridchorus.storage.store import Store

ROOT = Path(__file__).resolve().parent.parent
BIN = Path(sys.executable).parent
ZONE = "Europe/Berlin"  # its clocks went forward on 2024-03-31, the last day of a quarter
ISSUED = ["forecasts", "expert_forecasts", "reference_forecasts", "weights", "level_weights"]
FROM_PATHS = ["_paths", "periods", "period_scores"]
SCORED = ["scores", "daily_scores", "daily_weights", "leaderboard", "evaluation", "pinball", "pit"]

HOURLY = 'every = "1h"\nhorizon = 3'
NEXT_DAY = 'at = "10:00"\nhorizon = "next_day"'
CHEAP = """
[[experts]]
kind = "seasonal_naive"
[[experts]]
kind = "climatology"
"""


def at(text, zone=ZONE):
    return parse_moment(text, zone)


def stamp(text):
    return pd.Timestamp(at(text), unit="s", tz="UTC")


@cache
def _feed():
    calendar = Calendar(ZONE, "DE")
    return simulated_load(at("2023-09-01"), at("2024-05-01"), at("2024-04-20"), calendar)


def feed(until="2024-05-01"):
    """The simulated hours that have ended by `until`."""
    until = stamp(until) if isinstance(until, str) else until
    return _feed()[_feed()["time"] < until].copy()


@cache
def _whole_feed():
    return feed().to_csv(index=False)


def prices(until="2024-04-30"):
    """Simulated prices up to and including a date."""
    rows = simulated_prices(at("2022-06-01"), at("2024-05-02"))
    return rows[rows["date"] <= until].copy()


def lacking(reason):
    """Skip a test for what this machine lacks. CI must lack nothing."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def gridchorus(*arguments, env=None, cwd=None, program=BIN / "gridchorus"):
    """Run a command in a new process, which costs two seconds, or five with Prefect."""
    command = [program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=env, cwd=cwd, timeout=1500)


def gridchorus_here(*arguments):
    """As `gridchorus`, with the same exit code and messages, but in this process."""
    words, out, err = ["gridchorus", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", words),
        mock.patch.dict(os.environ),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return subprocess.CompletedProcess(words, ended.value.code, out.getvalue(), err.getvalue())


def command(*arguments):
    """Run a command in this process, and return what it prints. Its errors are raised."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


class Site:
    """A folder with a series file, its data and a store."""

    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.series, self.store = folder, folder / "north.toml", folder / "store"
        self.configure()
        (folder / "data.csv").write_text(_whole_feed())

    def configure(self, schedule=HOURLY, rest=CHEAP, target="", top="", temperature=""):
        self.series.write_text(
            f'name = "north"\ntime_zone = "{ZONE}"\nstep = "1h"\n{top}\n'
            f'[target]\npath = "data.csv"\ncolumn = "load"\n{target}\n'
            f'[inputs.temperature]\npath = "data.csv"\ncolumn = "temperature"\n{temperature}\n'
            f'[schedule]\n{schedule}\n[calendar]\nholidays = "DE"\n{rest}'
        )
        return self

    def deliver(self, rows, name="data.csv"):
        rows.to_csv(self.folder / name, index=False)
        return self

    @property
    def job(self):
        return one_job(self.series, str(self.store))

    def carry_out(self, order):
        return dispatch(Fleet.open([self.series], str(self.store)), order, Executor())[0]

    def backfill(self, start=None, end=None, rebuild=False):
        return self.carry_out(Backfill(start, end, rebuild))

    def run(self, moment):
        return self.carry_out(Run(moment if isinstance(moment, str) else moment.isoformat()))

    def command(self, name, *arguments, env=None):
        """Run a command on this series in a new process."""
        return gridchorus(name, self.series, *arguments, "--store", self.store, env=env)

    def command_here(self, name, *arguments):
        """The same in this process, for where neither the process nor Prefect is the point."""
        return gridchorus_here(name, self.series, *arguments, "--store", self.store)

    def table(self, name):
        return pd.read_parquet(self.store / "north" / name)

    def snapshot(self):
        files = sorted(path for path in self.store.rglob("*") if path.is_file())
        return {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def assert_same_tables(one, other, tables=(*ISSUED, *SCORED), until=None, ignore=("origin",)):
    for name in tables:
        left, right = (
            [path.read_bytes() for path in sorted(site.store.glob(f"north/{name}/**/*.parquet"))]
            for site in (one, other)
        )
        if left and left == right and Store(str(one.store), "north").read(name):
            continue
        left, right = (
            site.table(name).drop(columns=["created_at", "month", *ignore], errors="ignore")
            for site in (one, other)
        )
        if until:
            left, right = (rows[rows["issued_at"] <= stamp(until)] for rows in (left, right))
        assert len(left), name
        pd.testing.assert_frame_equal(left, right, rtol=1e-6, atol=1e-12, obj=name)


def post_to_prefect(env, path, **body):
    """Through Prefect's own client, which tries again when a busy server answers 503."""
    from prefect.client.orchestration import SyncPrefectClient

    with SyncPrefectClient(env["PREFECT_API_URL"]) as client:
        return client.request("POST", path, json=body).json()


def wait_until(condition, seconds=300):
    limit = time.monotonic() + seconds
    while time.monotonic() < limit:
        with suppress(httpx.HTTPError, OSError, KeyError):
            if found := condition():
                return found
        time.sleep(0.2)
    raise TimeoutError
