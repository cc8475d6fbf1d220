"""Hourly runs on S3: few requests, and the same tables whatever is cut short or copied locally."""

import shutil
from contextlib import ExitStack, suppress
from itertools import count

import pytest
from fleets import assert_same_stores
from helpers import Site, feed, stamp
from monitored import listen_to_alerts

from gridchorus.core.errors import Busy
from gridchorus.pipeline.fleet.dispatch import Executor, dispatch
from gridchorus.pipeline.fleet.series_files import Fleet, one_job
from gridchorus.pipeline.operations.verify import verify
from gridchorus.pipeline.requests import Run
from gridchorus.pipeline.runs.execute import execute
from gridchorus.storage import commit
from gridchorus.storage.backends import objects
from gridchorus.storage.backends.location import open_folder
from gridchorus.storage.store import Store

FILES = ["*/*.json", "*/*/*.*", "*/*/*/*"]
_prefixes = count()


class Crash(BaseException):
    pass


def data(until):
    return feed(until)[lambda rows: rows["time"] >= stamp("2024-02-10")]


def run(site, store, hour):
    site.deliver(data(moment := f"2024-03-02T{hour:02}:00"))
    return execute(one_job(site.series, str(store)), Run(moment))


def command(site, store, hour, delivered=None):
    """A run with its marks and alerts."""
    site.deliver(data(f"2024-03-02T{delivered or hour:02}:00"))
    dispatch(Fleet.open([site.series], store), Run(f"2024-03-02T{hour:02}:00"), Executor())


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """The site, whose store has the gate of 08:00. The store `calm` goes on to 10:00."""
    site = Site(tmp_path_factory.mktemp("begun"))
    run(site, site.store, 8)
    shutil.copytree(site.store, site.folder / "calm")
    for hour in (9, 10):
        run(site, site.folder / "calm", hour)
    return site


@pytest.fixture
def upload(begun, s3):
    def to_new_prefix():
        store = f"{s3}/runs/{next(_prefixes)}"
        open_folder(str(begun.store)).copy_to(open_folder(store), FILES)
        return store

    return to_new_prefix


@pytest.fixture
def requests(s3):
    """The (operation, key) of each request. One that makes it as long as `fatal` is not sent."""

    class Requests(list):
        fatal = 10**9

    def note(params, model, **_):
        if params.get("Key", "").endswith(".lock"):  # a lease that lapses has tests of its own
            return
        made.append((model.name, params.get("Key") or params.get("Prefix", "")))
        if len(made) >= made.fatal and model.name != "DeleteObjects":
            raise Crash

    made, events = Requests(), objects._client().meta.events
    events.register("provide-client-params.s3", note)
    yield made
    events.unregister("provide-client-params.s3", note)


def test_a_second_run_fetches_no_table_and_leaves_nothing_staged(begun, upload, requests):
    run(begun, store := upload(), 9)
    requests.clear()
    run(begun, store, 10)
    fetched = [key.rpartition("/")[2] for name, key in requests if name == "GetObject"]
    assert sorted(fetched) == ["series.json", "state.json"] and len(requests) < 50
    assert not open_folder(store).find("north/.staging/*")
    assert_same_stores(begun.folder / "calm", store, ["north"])


def test_a_command_asks_for_nothing_twice(begun, upload, requests):
    store = upload()
    for hour in (9, 10):
        requests.clear()
        command(begun, store, hour)
    asked = [one for one in requests if one[0] in ("GetObject", "HeadObject", "ListObjectsV2")]
    assert len(asked) == len(set(asked)) <= 8
    assert_same_stores(begun.folder / "calm", store, ["north"])


def test_an_alert_is_sent_once_and_cleared_once(begun, upload, receiver, monkeypatch):
    store, webhook = upload(), listen_to_alerts(receiver, monkeypatch)
    for hour, delivered in [(9, 9), (20, 9), (21, 9), (22, 22), (23, 23)]:
        command(begun, store, hour, delivered)
    assert webhook.heads() == ["Alert stale_feed", "Cleared stale_feed"]
    assert not open_folder(store).find("north/_alerts/*")


def test_a_gate_of_another_machine_stands_when_our_state_is_restored(
    begun, upload, tmp_path, monkeypatch
):
    folder = open_folder(store := upload()).below("north")
    run(begun, store, 9)
    backup = {path: folder.read(path) for path in folder.find("_state/*")}
    with monkeypatch.context() as patch:
        patch.setenv("CACHE_DIRECTORY", str(tmp_path))
        run(begun, store, 10)
    published = Store(store, "north").read("forecasts")
    for path, content in backup.items():
        folder.write(path, content)
    begun.deliver(data("2024-03-02T10:00").eval("load = load * 1.1"))
    execute(one_job(begun.series, store), Run("2024-03-02T10:00"))
    assert Store(store, "north").read("forecasts").to_pandas().equals(published.to_pandas())


def test_a_lock_that_we_freed_is_not_taken_from_its_next_holder(s3, tmp_path, monkeypatch):
    ours, theirs = Store(s3, "shared"), Store(s3, "shared")
    with ours.locked():
        ours.patience = 0.1
    with ExitStack() as stack:
        with monkeypatch.context() as patch:
            patch.setenv("CACHE_DIRECTORY", str(tmp_path))
            stack.enter_context(theirs.locked())
        with pytest.raises(Busy), ours.locked():
            pytest.fail("It got the lock.")


def test_a_crash_at_any_write(begun, upload, requests, monkeypatch):
    monkeypatch.setattr(commit, "SMALL_FILE", 30_000)  # so that some are bundled, and some not
    store = upload()
    requests.clear()
    run(begun, store, 9)
    writes = [n for n, (name, _) in enumerate(requests, 1) if name in ("PutObject", "CopyObject")]
    assert {"CopyObject", "PutObject"} <= {name for name, _ in requests}
    for fatal in writes[::3]:
        store = upload()
        requests.clear()
        requests.fatal = fatal
        with suppress(Crash):
            run(begun, store, 9)
            pytest.fail("It did not crash.")
        requests.fatal = 10**9
        run(begun, store, 9)
        run(begun, store, 10)
        assert_same_stores(begun.folder / "calm", store, ["north"])
        assert not open_folder(store).find("north/_damaged/*/*")


def test_copies_that_are_stale_or_damaged_are_not_used(begun, upload, tmp_path, monkeypatch):
    store = upload()
    for machine, hour in [("one", 8), ("other", 9), ("one", 10)]:
        (tmp_path / machine).mkdir(0o700, exist_ok=True)
        monkeypatch.setenv("CACHE_DIRECTORY", str(tmp_path / machine))
        for path in sorted((tmp_path / machine).glob("*/*/*"))[::2]:
            path.write_bytes(path.read_bytes()[:-1] + b"?")
        run(begun, store, hour)
    assert list(tmp_path.glob("one/*/*/*"))
    assert_same_stores(begun.folder / "calm", store, ["north"])


def test_verify_sees_damage_that_a_local_copy_hides_from_a_run(begun, upload):
    run(begun, store := upload(), 9)
    folder, path = open_folder(store).below("north"), "observations/year=2024/2024.target.parquet"
    folder.write(path, folder.read(path)[::-1])
    assert list(verify(one_job(begun.series, store)).faults) == [path]
    assert run(begun, store, 10).gates == 1
    assert not verify(one_job(begun.series, store)).faults
