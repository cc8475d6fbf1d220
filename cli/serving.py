"""`serve`: a Prefect server, the runner of the deployments, the monitor and a watch on gates."""

import json
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import httpx

from .. import flows  # noqa: F401  (it turns telemetry off, for the children too)
from ..core.errors import GridchorusError
from ..core.times import now
from ..pipeline.alerts import send_alerts
from ..pipeline.fleet import Fleet
from ..pipeline.job import Job
from ..pipeline.orders import Run, plan_for
from ..pipeline.summary import listed
from ..pipeline.workers import Workers
from ..storage.location import local_folder
from ..storage.store import series_names
from .children import Child
from .display import err, out
from .watching import address, listen, password_for

HOST = "127.0.0.1"
WATCH_SECONDS = 15
START_SECONDS = 300
MOST_DEPLOYMENTS = 8  # each one's run is a process


class Monitor(NamedTuple):
    host: str
    port: int
    allowed: list[str]

    def child(self, store: str, log: Path) -> Child:
        options = [f"--store={store}", f"--host={self.host}", f"--port={self.port}"]
        options += [f"--allow-host={name}" for name in self.allowed]
        command = [sys.executable, "-m", "gridchorus", "monitor", *options]
        return Child("The monitor", command, dict(os.environ), log)


def serve(
    paths: list[Path],
    store: str,
    port: int,
    pages: Monitor,
    workers: Workers | None = None,
    each_round: Callable[[], object] = tuple,
) -> None:
    if (fleet := Fleet.open(paths, store)).refused:
        raise fleet.refusal()
    names, store = [job.series.name for job in fleet.jobs], fleet.location
    series_names(store)  # a bucket that cannot be reached is an error now
    home = local_folder(store).root.resolve() / "_prefect"
    joined = os.environ.get("PREFECT_API_URL")
    password_for(pages.host)
    with listen(pages.host, pages.port):
        if not joined:
            listen(HOST, port, "--prefect-port, or set PREFECT_API_URL to join a server").close()
    _warn_of_refusals(fleet.jobs[:MOST_DEPLOYMENTS])
    home.mkdir(parents=True, exist_ok=True)
    env = dict(os.environ) if joined else _own_server(home, port)
    named = json.dumps(_deployments(paths, store, workers or Workers()))
    python = [sys.executable, "-m"]
    start_server = [*python, "prefect", "server", "start", "--host", HOST, "--port", str(port)]
    start_runner = [*python, "gridchorus.flows.deployments", "joined" if joined else "own", named]
    server = None if joined else Child("Prefect's server", start_server, env, home / "server.log")
    runner = Child("The runner", start_runner, env, home / "runner.log")
    monitor = pages.child(store, home / "monitor.log")

    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    with ExitStack() as stack:
        for child in filter(None, (server, monitor)):
            stack.callback(child.stop)
            child.start()
        _wait_for(env["PREFECT_API_URL"], server, stopping)
        if not stopping.is_set():
            stack.callback(runner.stop)
            runner.start()
            prefect = httpx.URL(env["PREFECT_API_URL"].removesuffix("/api")).copy_with(userinfo=b"")
            out.print(
                f"Monitor: {address(pages.host, pages.port)}\nPrefect: {prefect}\n"
                f"Store:   {store}\nLogs:    {home}",
                soft_wrap=True,
            )
            out.print(f"Serving {listed(names)}. Ctrl-C stops it.")
        while not stopping.wait(WATCH_SECONDS):
            for child in filter(None, (server, runner, monitor)):
                if not child.alive:
                    err.print(f"{child.name} has stopped, and is started again. See {child.log}.")
                    child.start()
            with suppress(OSError, GridchorusError):
                each_round()
            send_alerts([(job, now()) for job in fleet.jobs])


def _warn_of_refusals(jobs: list[Job]) -> None:
    """What would fail every run must show here, not only in Prefect. Backfills may still work."""
    for job in jobs:
        try:
            if not job.series.has_feeds:
                plan_for(replace(job), Run())
        except GridchorusError as error:
            err.print(f"{job.series.name} cannot run now. {error}", style="yellow", soft_wrap=True)


def _deployments(paths: list[Path], store: str, workers: Workers) -> dict[str, dict[str, Any]]:
    """The flows' parameters by name: for each file or folder, or for many files together."""
    groups = {}
    for path in paths if len(paths) <= MOST_DEPLOYMENTS else ():
        first, *others = Fleet.open([path], store).jobs
        groups[path.resolve().stem if others or path.is_dir() else first.series.name] = [path]
    shared = {"store": store, "workers": workers.count, "dask": workers.dask}
    return {
        name: {"series": [str(path.resolve()) for path in some]} | shared
        for name, some in (groups if len(groups) == len(paths) else {"fleet": paths}).items()
    }


def _own_server(home: Path, port: int) -> dict[str, str]:
    defaults = {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"http://{HOST}:{port}/api",
        "PREFECT_SERVER_CSRF_PROTECTION_ENABLED": "true",
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "15",
    }
    return defaults | {name: value for name, value in os.environ.items() if value}


def _wait_for(api: str, server: Child | None, stopping: threading.Event) -> None:
    limit = time.monotonic() + (START_SECONDS if server else 30)
    while not stopping.wait(0.5):
        with suppress(httpx.HTTPError):
            if httpx.get(f"{api}/health", timeout=5).status_code < 500:
                return
        if time.monotonic() > limit or (server and not server.alive):
            remedy = f"See {server.log}." if server else "Check PREFECT_API_URL, or unset it."
            raise GridchorusError(f"Prefect's server does not answer. {remedy}")
