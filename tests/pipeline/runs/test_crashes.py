"""Whatever cuts a run short, a rerun ends with the tables of an undisturbed one."""

import errno
import random
import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
from helpers import BIN, ISSUED, SCORED, Site, assert_same_tables, feed, stamp

from gridchorus.storage import commit
from gridchorus.storage.backends.disk import Disk

START, END = "2024-03-31T20:00", "2024-04-01T03:00"  # a UTC month ends in between
TABLES = [*ISSUED, *SCORED, "observations"]


class Crash(BaseException):
    pass


def data(until=END):
    return feed(until)[lambda rows: rows["time"] >= stamp("2024-03-14")]


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("begun")).deliver(data(START))
    site.run(START)
    return site


@pytest.fixture(scope="module")
def calm(begun, tmp_path_factory):
    site = twin(begun, tmp_path_factory.mktemp("calm"))
    site.run(END)
    return site


def twin(begun, folder):
    site = Site(folder).deliver(data())
    shutil.copytree(begun.store, site.store)
    return site


def full_disk():
    return OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(
    ("owner", "write", "fault"), [(Path, "replace", Crash), (Disk, "stage", full_disk)]
)
def test_a_fault_at_every_write(begun, calm, tmp_path, monkeypatch, owner, write, fault):
    original, writes, fatal = getattr(owner, write), [], 10**6

    def counted(*arguments, **keywords):
        writes.append(1)
        if len(writes) >= fatal:
            raise fault()
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, write, counted)
    twin(begun, tmp_path / "count").run(END)
    assert len(writes) > 20
    for nth in range(1, len(writes) + 1):
        site, fatal = twin(begun, tmp_path / str(nth)), nth
        writes.clear()
        with suppress(Crash, OSError):
            site.run(END)
        visible, fatal = site.table("forecasts"), 10**6
        site.run(END)
        assert_same_tables(calm, site, TABLES, ignore=())
        assert site.table("forecasts").iloc[: len(visible), :-1].equals(visible.iloc[:, :-1])
        assert not list(site.store.glob("north/.staging/*"))


def test_what_a_crash_left_visible_stands_though_the_source_then_changes(
    begun, calm, tmp_path, monkeypatch
):
    site, move = twin(begun, tmp_path), Disk.move

    def fatal(folder, source, target):
        if target.startswith("weights/month=2024-04"):
            raise Crash
        move(folder, source, target)

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(Disk, "move", fatal)
        site.run(END)
    site.deliver(data().eval("load = load * 1.1")).run(END)
    assert_same_tables(calm, site, ISSUED, ignore=())


@pytest.mark.parametrize("table", ["_published", "forecasts"])
def test_a_file_that_is_staged_once_reaches_both_its_places(
    begun, calm, tmp_path, monkeypatch, table
):
    site, move = twin(begun, tmp_path), Disk.move

    def fatal(folder, source, target):
        if target.startswith(f"{table}/month=2024-04"):
            raise Crash
        move(folder, source, target)

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(commit, "SMALL_FILE", 0)
        patch.setattr(Disk, "move", fatal)
        site.run(END)
    assert len(site.job.store.state().twins) == 1
    site.run(END)
    assert_same_tables(calm, site, ["forecasts", "_published"], ignore=())
    assert not list(site.store.glob("north/_damaged/*"))


def test_a_warm_up_that_is_cut_short_resumes_as_a_warm_up(tmp_path, monkeypatch):
    whole, cut = (Site(tmp_path / name).deliver(data("2024-04-03")) for name in "ab")
    whole.run("2024-04-03")
    move = Disk.move

    def fatal(folder, source, target):
        if "scores" in target:
            raise Crash
        move(folder, source, target)

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(Disk, "move", fatal)
        cut.run("2024-04-03")
    cut.run("2024-04-03")
    assert_same_tables(whole, cut, TABLES, ignore=())


def start_run(site):
    command = [
        BIN / "gridchorus",
        "run",
        site.series,
        "--at",
        END,
        "--direct",
        "--store",
        site.store,
    ]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def kill_while_writing(site, rng):
    """SIGKILL a run a moment after one of its first commits. Returns whether that hit it."""
    state, run = site.store / "north/_state/state.json", start_run(site)
    for _ in range(rng.randint(1, 4)):
        before = state.read_bytes()
        while run.poll() is None and state.read_bytes() == before:
            time.sleep(0.002)
    time.sleep(rng.choice([0, 0.2]) * rng.random())  # at once is in the midst of moving files
    run.kill()
    return run.wait() < 0


def test_sigkill(begun, calm, tmp_path):
    rng = random.Random(0)
    for nth in range(3):
        site = twin(begun, tmp_path / str(nth))
        kill_while_writing(site, rng)
        assert all(len(site.table(name)) for name in TABLES)
        site.run(END)
        assert_same_tables(calm, site, TABLES, ignore=())


def test_two_racing_runs_and_a_reader(begun, calm, tmp_path):
    site = twin(begun, tmp_path)
    runs = [start_run(site), start_run(site)]
    while any(run.poll() is None for run in runs):
        for path in site.store.glob("north/[a-z]*/**/*.parquet"):
            assert path.read_bytes().endswith(b"PAR1")
        time.sleep(0.02)
    assert [run.returncode for run in runs] == [0, 0]
    assert_same_tables(calm, site, TABLES, ignore=())


@pytest.mark.parametrize(
    "names", [["state.json"], ["learners.npz"], ["state.json", "learners.npz", "checkpoint.npz"]]
)
def test_a_damaged_state_is_named_and_rebuilt(begun, calm, tmp_path, names):
    site, other = twin(calm, tmp_path / "damaged"), twin(calm, tmp_path / "sound")
    for name in names:
        path = site.store / "north/_state" / name
        path.write_bytes(path.read_bytes()[:-40])
    for one in (site, other):
        one.deliver(data("2024-04-01T06:00")).run("2024-04-01T06:00")
    assert_same_tables(other, site, TABLES, ignore=())
    assert names[0] in site.table("events").query("kind == 'state_rebuilt'")["message"].item()
