"""`serve`: a Prefect server, the runner of the deployments, the monitor and a watch on gates."""

import hashlib
import os
import secrets
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import httpx

from ...core.errors import GridchorusError
from ...core.time.moments import DAY, now
from ...flows.plan import Plan, Planned, Ticks  # importing flows turns the children's telemetry off
from ...pipeline.fleet.dispatch import open_fleet, retired_notice
from ...pipeline.fleet.retraining import latest_turn
from ...pipeline.fleet.run_records import supervise
from ...pipeline.fleet.series_files import Fleet
from ...pipeline.job import Job
from ...pipeline.operations.verify import check_names_and_sizes
from ...pipeline.requests import Run
from ...pipeline.runs.execute import check_request
from ...pipeline.runs.workers import Workers
from ...pipeline.summary import listed
from ...storage.backends.disk import Disk
from ...storage.backends.location import is_remote, local_folder
from ...storage.store import series_names
from ..children import Child
from ..display import err, out, warn
from .monitor import address, listen, password_for

HOST = "127.0.0.1"
WATCH_SECONDS = 15
PLAN_SECONDS = 30  # less often than the watch, since a fleet may have to read its data to be opened
CHECK_SECONDS = DAY
START_SECONDS = 300
MOST_DEPLOYMENTS = 8  # each one's run is a process


class Monitor(NamedTuple):
    """Where the monitor listens, and the further host names that it answers to."""

    host: str
    port: int
    allowed: list[str]

    def child(self, store: str, log: Path) -> Child:
        """The process that serves the monitor. It is not started yet."""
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
    """Issue the series' gates on schedule, until a signal stops it.

    `port` is for Prefect's server. Every `WATCH_SECONDS`, processes that died are started again,
    `each_round` is called, and missed gates are reported.
    """
    fleet = open_fleet(paths, store, Run())  # this raises if not one series can be opened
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
    plan = Plan(
        store=store, store_tag=_store_tag(store, home), own_server=not joined, deployments={}
    )
    plan_file = home / f"plan-{pages.port}.json"  # a second `serve` of this store has another port

    def update_plan() -> None:
        deployments = _deployments(paths, store, workers or Workers())
        _announce_errors(plan.deployments, deployments)
        plan.deployments = deployments
        Disk(home).write(plan_file.name, plan.model_dump_json().encode(), durable=False)

    update_plan()
    _warn_of_unusable_experts(fleet, plan)
    if fleet.retired:
        err.print(retired_notice(fleet.retired))
    python = [sys.executable, "-m"]
    start_server = [*python, "prefect", "server", "start", "--host", HOST, "--port", str(port)]
    start_runner = [*python, "gridchorus.flows.deployments", str(plan_file)]
    server = None if joined else Child("Prefect's server", start_server, env, home / "server.log")
    runner = Child("The runner", start_runner, env, home / "runner.log")
    monitor = pages.child(store, home / "monitor.log")

    stopping = _stop_on_signals()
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
                f"Store:   {store}\nLogs:    {home}"
            )
            out.print(f"Serving {listed(names) or 'no series yet'}. Ctrl-C stops it.")
        # In a thread, since a large store or a series' lock may keep it for minutes.
        threading.Thread(target=_check_files_daily, args=(store, stopping), daemon=True).start()
        planned_at = time.monotonic()
        while not stopping.wait(WATCH_SECONDS):
            for child in filter(None, (server, runner, monitor)):
                child.rotate_log()
                if not child.alive:
                    err.print(f"{child.name} has stopped, and is started again. See {child.log}.")
                    child.start()
            with suppress(OSError, GridchorusError):
                each_round()
            supervise(paths, store)
            if time.monotonic() - planned_at >= PLAN_SECONDS:
                planned_at = time.monotonic()
                try:
                    update_plan()
                except Exception as error:  # the runner goes on with the plan that it has
                    err.print(f"The schedules could not be updated: {error}")


def _check_files_daily(store: str, stopping: threading.Event) -> None:
    while not stopping.is_set():
        check_names_and_sizes(store)
        stopping.wait(CHECK_SECONDS)


def _warn_of_refusals(jobs: list[Job]) -> None:
    """What would fail every run must show here, not only in Prefect. Backfills may still work."""
    for job in jobs:
        try:
            check_request(job, Run())
        except GridchorusError as error:
            warn(f"{job.series.name} cannot run now. {error}")


def _warn_of_unusable_experts(fleet: Fleet, plan: Plan) -> None:
    """The plan does not load users' own experts, so its errors lack those of their classes."""
    planned = {name for deployment in plan.deployments.values() for name in deployment.series}
    for one in fleet.refused:
        if one.series in planned:
            warn(f"{one.series} cannot run now. {one.error}")


def _deployments(paths: list[Path], store: str, workers: Workers) -> dict[str, Planned]:
    """A deployment for each file or folder, by name.

    All share the one called `fleet` if they are many, or if a name occurs twice.
    """
    if len(paths) <= MOST_DEPLOYMENTS:
        apart = [_deployment([path], store, workers) for path in paths]
        series = [name for _, planned in apart for name in planned.series]
        if len(dict(apart)) == len(apart) and len(set(series)) == len(series):
            return {name: planned for name, planned in apart if planned.series or planned.errors}
    _, together = _deployment(paths, store, workers)
    return {"fleet": together} if together.series or together.errors else {}


def _deployment(paths: list[Path], store: str, workers: Workers) -> tuple[str, Planned]:
    """A deployment is named after its only series, or else after its file or folder."""
    files = [str(path.resolve()) for path in paths]
    parameters = {"series": files, "store": store, "workers": workers.count, "dask": workers.dask}
    # Users' experts are left to the runs, as this process would never see a change in their code.
    fleet = Fleet.read(paths, store, load_experts=False)
    series = [job.series.name for job in fleet.jobs]
    ticks = Ticks.for_jobs(fleet.jobs) if series else None
    planned = Planned(
        parameters=parameters,
        series=series,
        errors=[str(one.error) for one in fleet.refused],
        ticks=ticks,
        # A turn falls on a tick, and its run is to start halfway to the next.
        retrain_turn=ticks and latest_turn(fleet.jobs, now() - ticks.every // 2),
    )
    if not series:
        return files[0], planned  # a key that no other deployment has as its name
    alone = len(fleet.all_names) == 1 and not paths[0].is_dir()
    return series[0] if alone else paths[0].resolve().stem, planned


def _announce_errors(before: dict[str, Planned], after: dict[str, Planned]) -> None:
    """Say once why a series cannot be opened."""
    said = {error for planned in before.values() for error in planned.errors}
    errors = dict.fromkeys(error for planned in after.values() for error in planned.errors)
    for error in errors:
        if error not in said:
            warn(f"Not served until this is mended, which needs no restart: {error}")
    if said and not errors:
        err.print("Every series can be opened again.")


def _store_tag(store: str, home: Path) -> str:
    """Stores on two machines may have the same path, so a folder is known by a random name."""
    if is_remote(store):
        return f"store-{hashlib.sha256(store.rstrip('/').encode()).hexdigest()[:8]}"
    if not (file := home / "store-tag").exists():
        Disk(home).write(file.name, f"store-{secrets.token_hex(4)}".encode())
    return file.read_text()


def _stop_on_signals() -> threading.Event:
    """An event that Ctrl-C, SIGTERM and SIGHUP set. Under `nohup`, SIGHUP stays ignored."""
    stopping, numbers = threading.Event(), [signal.SIGTERM, signal.SIGINT]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    for number in numbers:
        signal.signal(number, lambda *_: stopping.set())
    return stopping


def _own_server(home: Path, port: int) -> dict[str, str]:
    defaults = {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"http://{HOST}:{port}/api",
        "PREFECT_SERVER_CSRF_PROTECTION_ENABLED": "true",
        # Relative, so that the UI works under any name of this machine, such as localhost.
        "PREFECT_UI_API_URL": "/api",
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
