"""Hourly runs on S3: few requests, and the same tables whatever is cut short or copied locally."""

import shutil
from contextlib import suppress
from itertools import count

import pytest
from fleets import assert_same_stores
from helpers import Site, feed, stamp

from gridchorus.pipeline.fleet.series_files import one_job
from gridchorus.pipeline.operations.verify import verify
from gridchorus.pipeline.requests import Run
from gridchorus.pipeline.runs.execute import execute
from gridchorus.storage import commit
from gridchorus.storage.backends import objects
from gridchorus.storage.backends.location import open_folder

FILES = ["*/*.json", "*/*/*.*", "*/*/*/*"]
_prefixes = count()


class Crash(BaseException):
    pass


def run(site, store, hour):
    moment = f"2024-03-02T{hour:02}:00"
    site.deliver(feed(moment)[lambda rows: rows["time"] >= stamp("2024-02-10")])
    return execute(one_job(site.series, str(store)), Run(moment))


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
        made.append((model.name, params.get("Key", "")))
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
    assert fetched == ["series.json", "state.json"] and len(requests) < 50
    assert not open_folder(store).find("north/.staging/*")
    assert_same_stores(begun.folder / "calm", store, ["north"])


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
