"""Work that is spread over processes, Dask and S3 ends with the tables of a serial run."""

import contextvars
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from clusters import dask_cluster
from fastapi.testclient import TestClient
from fleets import NAMES, assert_same_stores, carry_out, deliver, fleet_file
from helpers import BIN, CHEAP, Site, at, gridchorus, gridchorus_here, post_to_prefect

from gridchorus.core.errors import StoreError
from gridchorus.monitor.app import create_app
from gridchorus.pipeline.fleet.series_files import one_job
from gridchorus.pipeline.requests import Backfill, Run
from gridchorus.pipeline.runs import locks
from gridchorus.pipeline.runs.execute import execute
from gridchorus.pipeline.runs.steps import DIRECT, Steps
from gridchorus.storage.backends import lease
from gridchorus.storage.backends.objects import Objects, Overtaken
from gridchorus.storage.commit import Commit
from gridchorus.storage.store import STATE, Store

START, END = "2024-01-30", "2024-03-03"
DATES = ["--from", START, "--to", END]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """Its file. Beside it lies the store of a serial run."""
    deliver(folder := tmp_path_factory.mktemp("fleet"))
    carry_out(path := fleet_file(folder), folder / "serial", Backfill(START, END))
    return path


def backfill_killing(path, store, options, workers, env=None):
    """Kill the busier worker while a series is half done."""

    def unfinished():
        states = (Store(str(store), name) for name in NAMES)
        states = (one.state() for one in states if one.folder.exists(STATE))
        return any(state.last_gate and state.last_gate < state.planned for state in states)

    command = [BIN / "gridchorus", "backfill", path, *DATES, "--store", store, *options]
    with subprocess.Popen(command, env=env) as process:
        try:
            limit = time.monotonic() + 120
            while not unfinished():
                assert process.poll() is None and time.monotonic() < limit
                time.sleep(0.05)
            max(workers(process), key=lambda worker: worker.cpu_times().user).kill()
            assert process.wait(120) == 0
        finally:
            process.kill()


def test_dask_through_prefect_loses_a_worker(fleet, tmp_path, prefect_env):
    with dask_cluster(prefect_env) as (address, workers):
        backfill_killing(fleet, tmp_path, ["--dask", address], lambda _: workers, prefect_env)
    assert_same_stores(fleet.parent / "serial", tmp_path)
    runs = post_to_prefect(prefect_env, "/task_runs/filter")
    assert any(run["name"].startswith("execute_each") for run in runs)


def test_dask_on_s3_loses_a_worker_and_the_monitor_reads_the_store(fleet, s3):
    with dask_cluster() as (address, workers):
        backfill_killing(fleet, f"{s3}/a/b", ["--dask", address, "--direct"], lambda _: workers)
    assert_same_stores(fleet.parent / "serial", f"{s3}/a/b")
    ours, theirs = (
        TestClient(create_app(str(s), None)) for s in (f"{s3}/a/b", fleet.parent / "serial")
    )
    assert [one["name"] for one in ours.get("/api/series").json()] == sorted(NAMES)
    for page in ("", "/experts", "/evaluation", "/data"):
        assert 'class="chart"' in ours.get(f"/series/zone_West{page}").text
    route = "/api/series/zone_West/leaderboard"
    assert ours.get(route).json() == theirs.get(route).json() != []


def test_local_processes_lose_a_worker(fleet, tmp_path):
    def workers(process):
        children = psutil.Process(process.pid).children()
        return [child for child in children if "spawn_main" in " ".join(child.cmdline())]

    backfill_killing(fleet, tmp_path, ["--workers", "2", "--direct"], workers)
    assert_same_stores(fleet.parent / "serial", tmp_path)


def test_one_long_backfill_fans_out_by_span(tmp_path, prefect_env):
    experts = f'{CHEAP}[[experts]]\nkind = "ridge"\nrefit = "quarterly"\nwindow = "8w"'
    serial, spread = (Site(tmp_path / name).configure(rest=experts) for name in "ab")
    fits = serial.backfill(START, END).fits
    done = spread.command("backfill", *DATES, "--workers", 2, env=prefect_env)
    assert done.returncode == 0 and "worker failed" not in done.stderr, done.stderr
    assert f"{fits} fits" in " ".join(done.stdout.split())
    assert_same_stores(serial.store, spread.store, ["north"])


def test_two_racing_writers_on_s3(fleet, s3, tmp_path):
    alone = fleet_file(
        tmp_path, f'path = "{fleet.parent}/West.csv"\ncolumn = "load"', 'name = "west"'
    )
    arguments = ["backfill", alone, *DATES, "--direct", "--store", f"{s3}/race"]
    with ThreadPoolExecutor() as threads:
        runs = [threads.submit(gridchorus, *arguments) for _ in range(2)]
    assert [run.result().returncode for run in runs] == [0, 0]
    assert sorted("no gate was due" in run.result().stdout for run in runs) == [False, True]
    carry_out(alone, tmp_path, Backfill(START, END))
    assert_same_stores(tmp_path, f"{s3}/race", ["west"])


def test_a_backfill_on_s3_lets_a_waiting_writer_in(s3, site, monkeypatch):
    monkeypatch.setattr(locks, "WORK_PER_PAUSE", 0)
    store, waiting = Store(f"{s3}/giving-way", "north"), []

    def last_gate():
        with store.locked():
            return store.state().last_gate

    def commit(*arguments):
        DIRECT.commit(*arguments)
        waiting.append(threads.submit(last_gate))

    job, steps = one_job(site.series, f"{s3}/giving-way"), Steps(commit=commit)
    with ThreadPoolExecutor() as threads:
        assert execute(job, Backfill("2024-01-31T23:00", "2024-02-01T03:00"), steps).gates == 4
    assert waiting[0].result() == at("2024-02-01T00:00")


def test_a_writer_that_stalled_past_its_lease_cannot_commit(s3, monkeypatch):
    """It does not even know that it stalled: only the conditional write of the state stops it."""
    monkeypatch.setenv("GRIDCHORUS_LOCK_LAPSE", "1s")
    monkeypatch.setattr(lease.Lease, "_keep_renewing", lambda _: None)
    monkeypatch.setattr(lease.Lease, "check", lambda _: None)
    store = Store(s3, "stalled")

    def take_over():
        with Store(s3, "stalled").locked():
            pass

    with store.locked():
        Commit(store, 1).finish()
        commit = Commit(store, 1)
        contextvars.Context().run(take_over)
        commit.state.last_gate = 1
        with pytest.raises(Overtaken):
            commit.finish()
    assert store.state().last_gate is None


def test_a_writer_that_stalled_goes_on_if_nobody_took_over(s3, monkeypatch):
    monkeypatch.setenv("GRIDCHORUS_LOCK_LAPSE", "1s")
    monkeypatch.setattr(lease.Lease, "_keep_renewing", lambda _: None)
    store = Store(s3, "paused")
    with store.locked():
        commit = Commit(store, 1)
        commit.state.last_gate = 1
        time.sleep(1.1)
        commit.finish()
    assert store.state().last_gate == 1


def test_a_conditional_write_can_be_sent_twice(s3):
    objects = Objects("stores")
    first = objects.swap("twice", b"first", None)
    assert objects.swap("twice", b"ours", first) == objects.swap("twice", b"ours", first)
    with pytest.raises(Overtaken):
        objects.swap("twice", b"theirs", first)


def test_a_server_that_ignores_conditions_is_refused(s3, monkeypatch):
    monkeypatch.setattr(Objects, "swap", lambda objects, key, data, _: objects.put(key, data))
    with pytest.raises(StoreError, match="ignores conditional writes"), Store(s3, "lax").locked():
        pytest.fail("It got the lock.")


def test_runs_and_a_rebuild_on_s3(s3, tmp_path):
    site = Site(tmp_path)
    for store in (site.store, f"{s3}/rebuilt"):
        carry_out(site.series, store, Backfill("2024-03-01", "2024-03-02"))
        carry_out(site.series, store, Run("2024-03-02T01:00"))
        carry_out(site.series, store, Backfill("2024-02-29", None, rebuild=True))
    assert Store(f"{s3}/rebuilt", "north").state().first_gate == at("2024-02-29")
    assert_same_stores(site.store, f"{s3}/rebuilt", ["north"])
    done = gridchorus_here("status", "--store", "s3://absent")
    assert done.returncode == 1 and "Check the bucket" in done.stderr
