"""Learners that are saved a part with each run equal those that are saved whole."""

import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fleets import assert_same_stores
from helpers import CHEAP, FROM_PATHS, ISSUED, Site, assert_same_tables, feed, stamp

from gridchorus.core.errors import Damaged
from gridchorus.pipeline.fleet.series_files import one_job
from gridchorus.pipeline.operations.verify import verify
from gridchorus.pipeline.requests import Run
from gridchorus.pipeline.runs.execute import execute
from gridchorus.pipeline.runs.preview import preview
from gridchorus.pipeline.runs.repair import repair
from gridchorus.pipeline.steps import journal
from gridchorus.storage.backends.location import open_folder
from gridchorus.storage.store import CHECKPOINT, LEARNERS, NEXT_LEARNERS, PARTS_KEY, part_files

EXPERTS = CHEAP + '[[experts]]\nkind = "kalman"\n'
BEGUN = stamp("2024-03-31T12:00")  # April begins, in UTC, at hour 14
LAST = 30
"""The learners of the hours 1, 10 and 19 are whole at the hours 10, 19 and 28."""


class Crash(BaseException):
    pass


def moment(hour):
    return BEGUN + pd.Timedelta(hours=hour)


def deliver(site, hour):
    return site.deliver(feed(moment(hour))[lambda rows: rows["time"] >= stamp("2024-02-10")])


def run(site, *hours):
    for hour in hours:
        deliver(site, hour).run(moment(hour))


def copy(store, folder):
    site = Site(folder).configure(rest=EXPERTS)
    shutil.copytree(store, site.store)
    return site


def files_of(site, head):
    return part_files(str(site.job.store.head(head)[0][PARTS_KEY]))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A site whose learners are saved whole by each run. `at` has those of each hour."""
    site = Site(tmp_path_factory.mktemp("whole")).configure(rest=EXPERTS)
    deliver(site, 0).backfill("2024-03-29", "2024-03-31T12:30")
    shutil.copytree(site.store, site.folder / "begun")
    site.at = {}
    for hour in range(1, LAST + 1):
        run(site, hour)
        site.at[hour] = site.job.store.learners()
    return site


@pytest.fixture(scope="module")
def stores(whole, tmp_path_factory):
    """By hour, the store of a site whose learners count as large."""
    site, kept = copy(whole.folder / "begun", tmp_path_factory.mktemp("parts")), {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(journal, "LARGE_STATE", 0)
        for hour in range(1, LAST + 1):
            run(site, hour)
            kept[hour] = shutil.copytree(site.store, site.folder / str(hour))
        yield kept


def assert_ends_well(site, whole):
    assert_same_tables(whole, site, [*ISSUED, *FROM_PATHS])
    assert not verify(site.job).faults


def test_the_tables_the_learners_and_the_checkpoint_are_the_same(whole, stores, tmp_path):
    assert_ends_well(site := copy(stores[LAST], tmp_path), whole)
    for path, hour in [(LEARNERS, 19), (CHECKPOINT, 10)]:
        np.testing.assert_equal(site.job.store.learners(path), whole.at[hour])
    assert len({files_of(site, head)[0] for head in (LEARNERS, NEXT_LEARNERS, CHECKPOINT)}) == 3


def test_no_run_writes_more_than_an_eighth_of_them(whole, stores):
    size = (whole.store / "north" / LEARNERS).stat().st_size
    for hour in range(2, LAST + 1):
        before, after = (
            {path.read_bytes() for path in stores[one].glob("north/_state/*.part")}
            for one in (hour - 1, hour)
        )
        assert sum(map(len, after - before)) <= size / 8
    assert all(path.stat().st_size < size / 4 for path in stores[LAST].glob("north/_state/*"))


@pytest.mark.parametrize("hour", [15, 27])
@pytest.mark.parametrize("head", [LEARNERS, NEXT_LEARNERS])
@pytest.mark.parametrize("damaged", ["head", "part"])
def test_damage_changes_no_forecast(whole, stores, tmp_path, hour, head, damaged):
    site = copy(stores[hour], tmp_path)
    path = site.store / "north" / (head if damaged == "head" else files_of(site, head)[1])
    path.write_bytes(path.read_bytes()[:-30] + bytes(30))
    run(site, hour + 1, 28, 29, LAST)
    assert_same_tables(whole, site, [*ISSUED, *FROM_PATHS])
    assert ("state_rebuilt" in set(site.table("events")["kind"])) == (head == LEARNERS)
    assert not repair(site.job).faults


def test_verify_names_a_damaged_part_and_repair_makes_the_learners_again(whole, stores, tmp_path):
    site = copy(stores[29], tmp_path)
    (site.store / "north" / (path := files_of(site, LEARNERS)[3])).unlink()
    assert list(verify(site.job).faults) == [path]
    assert repair(site.job).repaired == [path]
    run(site, LAST)
    assert_ends_well(site, whole)


def test_a_lost_state_leaves_the_parts_in_use(whole, stores, tmp_path):
    site = copy(stores[27], tmp_path)
    (site.store / "north/_state/state.json").unlink()
    run(site, 28, 29, LAST)
    assert_ends_well(site, whole)
    np.testing.assert_equal(site.job.store.learners(), whole.at[19])


def test_a_head_whose_parts_have_been_written_over_is_damaged(stores, tmp_path):
    site = copy(stores[LAST], tmp_path)
    old, new = (files_of(site, head) for head in (CHECKPOINT, LEARNERS))
    for source, target in zip(new, old, strict=True):
        shutil.copy(site.store / "north" / source, site.store / "north" / target)
    with pytest.raises(Damaged):
        site.job.store.learners(CHECKPOINT)


@pytest.mark.parametrize("hour", [27, 28], ids=["the last part", "the change of heads"])
def test_a_crash_at_any_write_of_the_learners(whole, stores, tmp_path, monkeypatch, hour):
    replace, writes, fatal = Path.replace, [], None

    def counted(source, target):
        if target.parent.name == "_state":
            writes.append(target.name)
            if len(writes) == fatal:
                raise Crash
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", counted)
    run(copy(stores[hour - 1], tmp_path / "count"), hour)
    assert len(writes) >= 5
    for nth in range(2, len(writes)):  # the first and the last are the states of other commits
        site, fatal = copy(stores[hour - 1], tmp_path / str(nth)), nth
        writes.clear()
        with suppress(Crash):
            run(site, hour)
            pytest.fail("It did not crash.")
        run(site, hour, 28, LAST)
        assert_ends_well(site, whole)
        assert "state_rebuilt" not in set(site.table("events")["kind"])
        np.testing.assert_equal(site.job.store.learners(CHECKPOINT), whole.at[10])


def test_a_preview_has_the_numbers_of_the_run(whole, stores, tmp_path, caplog):
    site = deliver(copy(stores[29], tmp_path), LAST)
    (shown,) = preview([site.job], Run(moment(LAST).isoformat()))
    assert shown.rows["q50"].tolist() == whole.table("forecasts")["q50"].tolist()[-3:]
    assert "rebuilt" not in caplog.text


def test_a_rebuild_leaves_no_part_behind(whole, stores, tmp_path):
    site = deliver(copy(stores[29], tmp_path), 29)
    site.backfill("2024-03-29", moment(29.5).isoformat(), rebuild=True)
    assert not list(site.store.glob("north/_state/*.part"))
    run(site, LAST)
    assert_ends_well(site, whole)


def test_on_s3(whole, stores, s3, tmp_path):
    site = copy(stores[26], tmp_path)
    open_folder(str(site.store)).copy_to(open_folder(s3), ["*/*.json", "*/*/*.*", "*/*/*/*"])
    for hour in range(27, LAST + 1):
        execute(one_job(deliver(site, hour).series, s3), Run(moment(hour).isoformat()))
    assert_same_stores(whole.store, s3, ["north"])
    np.testing.assert_equal(one_job(site.series, s3).store.learners(), whole.at[19])
