"""`serve`: a Prefect server, the runner of the deployments, the monitor and a watch on gates."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import httpx

from .. import flows  # noqa: F401  (it turns telemetry off, for the children too)
from ..core.errors import BadInput, GridchorusError
from ..core.times import now
from ..pipeline.alerts import send_alerts
from ..pipeline.job import Job
from ..storage.store import Store
from .children import Child
from .display import err, out
from .watching import address, listen, password_for

HOST = "127.0.0.1"
WATCH_SECONDS = 15
START_SECONDS = 300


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
    each_round: Callable[[], object] = tuple,
) -> None:
    jobs = [Job.open(path, store) for path in paths]
    if len({job.series.name for job in jobs}) < len(jobs):
        raise BadInput("Two of the series have the same name. Rename one.")
    home, joined = Store(store, "_prefect").folder.root.resolve(), os.environ.get("PREFECT_API_URL")
    password_for(pages.host)
    with listen(pages.host, pages.port):
        if not joined:
            listen(HOST, port, "--prefect-port, or set PREFECT_API_URL to join a server").close()
    home.mkdir(parents=True, exist_ok=True)
    env = dict(os.environ) if joined else _own_server(home, port)
    files, python = [str(path.resolve()) for path in paths], [sys.executable, "-m"]
    start_server = [*python, "prefect", "server", "start", "--host", HOST, "--port", str(port)]
    start_runner = [
        *python,
        "gridchorus.flows.deployments",
        str(home.parent),
        "joined" if joined else "own",
        *files,
    ]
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
                f"Store:   {home.parent}\nLogs:    {home}",
                soft_wrap=True,
            )
            out.print(f"Serving {', '.join(job.series.name for job in jobs)}. Ctrl-C stops it.")
        while not stopping.wait(WATCH_SECONDS):
            for child in filter(None, (server, runner, monitor)):
                if not child.alive:
                    err.print(f"{child.name} has stopped, and is started again. See {child.log}.")
                    child.start()
            with suppress(OSError):
                each_round()
            for job in jobs:
                send_alerts(job, now())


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
