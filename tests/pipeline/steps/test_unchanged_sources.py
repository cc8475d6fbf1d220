"""A file that has not changed is not read again, and nothing is lost by that."""

import time

import pytest
from helpers import feed, stamp

from gridchorus.core.errors import BadInput
from gridchorus.pipeline.steps.inputs import unchanged
from gridchorus.sources import variables

NOON = "2024-03-05T12:00"


@pytest.fixture
def reads(monkeypatch):
    """The columns that have been read since the list was last cleared."""
    found, read = [], variables.read_source

    def noting(request, *arguments):
        found.append(request.source.column)
        return read(request, *arguments)

    monkeypatch.setattr(variables, "read_source", noting)
    return found


def deliver(site, rows):
    site.deliver(rows)
    time.sleep(0.1)  # a file that has only just been written is always read again
    return site


def test_only_a_changed_file_or_setting_is_read(site, reads):
    deliver(site, rows := feed(NOON)).backfill("2024-03-05", NOON)
    reads.clear()
    assert site.run(NOON).gates == 1 and reads == []

    rows.loc[rows.index[-1], "load"] = 1000.5
    deliver(site, rows).run(NOON)
    assert reads == ["load", "temperature"] and 1000.5 in site.table("observations")["value"].values

    site.configure(target='exclude = [["2024-03-01", "2024-03-02"]]').run(NOON)
    assert (site.table("observations")["flag"] == "excluded").sum() == 24


def test_a_value_is_taken_when_its_interval_ends_though_its_file_stays_the_same(site, monkeypatch):
    deliver(site, feed())
    for hour in (12, 13):
        moment = stamp(f"2024-03-05T{hour}:00")
        for module in (variables, unchanged):
            monkeypatch.setattr(module, "now", moment.timestamp().__int__)
        site.backfill("2024-03-05T11:00", f"2024-03-05T{hour}:30")
        assert site.table("observations")["start"].max() == stamp(f"2024-03-05T{hour - 1}:00")


def test_a_bad_cell_stays_on_record_and_still_stops_a_backfill(site, reads):
    deliver(site, feed("2024-03-05T11:00")).backfill("2024-03-05", "2024-03-05T11:30")
    rows = feed(NOON).astype({"load": object})
    rows.loc[rows.index[-3], "load"] = "oops"
    deliver(site, rows).run(NOON)
    reads.clear()
    site.run(NOON)
    assert reads == [] and [one.kind for one in site.job.store.state().conditions.values()] == [
        "bad_cell"
    ]
    with pytest.raises(BadInput, match="oops"):
        site.backfill("2024-03-05", "2024-03-05T14:00")
