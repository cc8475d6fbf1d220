"""A journal in place of the learners' state changes no number."""

import shutil

import pandas as pd
import pytest
from helpers import CHEAP, FROM_PATHS, ISSUED, Site, assert_same_tables, feed, stamp

from gridchorus.pipeline.operations.verify import verify
from gridchorus.pipeline.steps import journal
from gridchorus.storage.store import CHECKPOINT, JOURNAL, LEARNERS

POINTS = CHEAP + '[[experts]]\nkind = "kalman"\n[[experts]]\nkind = "ridge"\nwindow = "8w"\n'
BEGUN = "2024-03-31T00:00"  # the clocks change, and then a month ends
HOUR = pd.Timedelta(hours=1)


def run_hours(site, hours, journaled):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(journal, "LARGE_STATE", 0 if journaled else 10**12)
        patch.setattr(journal, "MOST_GATES", 20)
        for hour in hours:
            site.deliver(feed(stamp(BEGUN) + hour * HOUR)).run(stamp(BEGUN) + hour * HOUR)


def hours_since_saved(site, path=LEARNERS):
    return (site.job.store.state().last_gate - site.job.store.learners(path)[1]) // 3600


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("begun")).configure(rest=POINTS)
    site.deliver(feed(BEGUN)).backfill("2024-03-28", "2024-03-31T00:30")
    return site


@pytest.fixture
def twins(begun, tmp_path):
    """One that keeps a journal, and one that does not. Both have had three runs."""
    sites = [Site(tmp_path / name).configure(rest=POINTS) for name in ("journaled", "plain")]
    for site, journaled in zip(sites, (True, False), strict=True):
        shutil.copytree(begun.store, site.store)
        run_hours(site, [1, 2, 5], journaled)
    assert [hours_since_saved(site) for site in sites] == [5, 0]
    return sites


def go_on(twins, hours):
    for site, journaled in zip(twins, (True, False), strict=True):
        run_hours(site, hours, journaled)
    assert_same_tables(*twins, [*ISSUED, *FROM_PATHS], ignore=())
    assert not verify(twins[0].job).faults


def test_runs_that_skip_gates_write_several_parts_at_once(twins):
    go_on(twins, [12, 13])
    assert hours_since_saved(twins[0]) == 12


def test_a_long_catch_up_saves_the_learners_whole_and_renews_the_checkpoint(twins):
    go_on(twins, [19, 47, 48])  # the UTC month's last gate is hour 24
    assert [hours_since_saved(twins[0], path) for path in (LEARNERS, CHECKPOINT)] == [1, 24]


@pytest.mark.parametrize(
    "rest",
    [POINTS.replace('"kalman"', '"adaptive"'), f"[aggregator]\nfixed_share = 0.2\n{POINTS}"],
    ids=["another expert", "another option"],
)
def test_earlier_gates_are_learned_from_with_the_settings_that_they_had(twins, rest):
    for site in twins:
        site.configure(rest=rest)
    go_on(twins, [6, 7])
    assert hours_since_saved(twins[0]) == 1


@pytest.mark.parametrize("damage", [b"", None], ids=["empty", "missing"])
def test_a_damaged_journal_is_named_and_made_again(twins, damage):
    path = twins[0].store / "north" / JOURNAL
    path.unlink() if damage is None else path.write_bytes(damage)
    go_on(twins, [6])
    assert JOURNAL in twins[0].table("events").query("kind == 'state_rebuilt'")["message"].item()
