"""A file that has not changed is not read again, and nothing is lost by that."""

import shutil
import time

import pandas as pd
import pytest
from helpers import ZONE, Site, assert_same_tables, feed, stamp

from gridchorus.core.errors import BadInput
from gridchorus.pipeline.steps.inputs import unchanged
from gridchorus.sources import appended, origins, variables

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


def iso(rows):
    return rows.to_csv(index=False)


def german(rows):
    """Local times with the day first, and decimal commas."""
    times = rows["time"].dt.tz_convert(ZONE).dt.strftime("%d.%m.%Y %H:%M")
    return rows.assign(time=times).to_csv(index=False, sep=";", decimal=",")


def quarter_hours(rows):
    parts = [rows.assign(time=rows["time"] + pd.Timedelta(minutes=m)) for m in (0, 15, 30, 45)]
    return iso(pd.concat(parts).sort_values("time"))


def with_an_old_bad_cell(rows):
    return iso(rows.assign(load=rows["load"].mask(rows.index == 1000, -9999)))


def revised(text):
    """One digit of the 1,000th line, which is in no excerpt."""
    lines = text.splitlines(keepends=True)
    lines[1000] = f"{lines[1000][:-2]}{(int(lines[1000][-2]) + 1) % 10}\n"
    return "".join(lines)


@pytest.mark.parametrize(
    ("form", "spoil", "is_read_whole"),
    [
        (iso, str, False),
        (german, str, False),
        (quarter_hours, str, False),
        (with_an_old_bad_cell, str, False),
        (iso, revised, True),
        (iso, lambda text: text + "2023-11-01 00:00:00+00:00,1,1\n", True),
        (iso, lambda text: text + "2024-04-01 02:00:00+00:00,oops,oops\n", True),
        (iso, lambda text: text + "2024-04-01 02:00:00+00:00,9", True),
    ],
    ids=["iso", "german", "finer", "old fault", "revision", "old time", "bad cell", "cut off"],
)
def test_a_file_that_has_grown_gives_what_reading_it_whole_gives(
    tmp_path, monkeypatch, form, spoil, is_read_whole
):
    def write(text):
        (site.folder / "data.csv").write_text(text)
        time.sleep(0.1)

    monkeypatch.setattr(appended, "LEAST_BYTES", 0)
    monkeypatch.setattr(appended, "LAST_SHARE", 1 / 8)
    site, whole = Site(tmp_path / "site"), Site(tmp_path / "whole")
    write(form(feed("2024-03-30T22:00")))
    site.backfill("2024-03-30T20:00", "2024-03-30T23:00")
    shutil.copytree(site.store, whole.store)
    whole.series, read_whole, read = site.series, [], origins.read_file
    for gate, change in [("2024-03-31T05:00", str), ("2024-04-01T04:00", spoil)]:
        write(change(form(feed(gate))))
        with monkeypatch.context() as patch:
            patch.setattr(origins, "read_file", lambda path: read_whole.append(path) or read(path))
            site.run(gate)
        with monkeypatch.context() as patch:
            patch.setattr(appended, "LEAST_BYTES", 10**9)
            whole.run(gate)
    assert len(read_whole) == is_read_whole
    assert_same_tables(site, whole, ["observations", "forecasts"])
    assert site.job.store.state().conditions == whole.job.store.state().conditions


def test_an_excerpt_that_is_read_otherwise_than_its_file_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(appended, "LEAST_BYTES", 0)
    file = appended.GrowingFile.of(Site(tmp_path).job.series.target)
    rows = pd.DataFrame({"start": feed().index * 3600, "value": feed()["load"]})
    bookmark = file.bookmark(rows)
    assert len(file.last_rows(bookmark, lambda _: (rows, None))) == 14 * 24 + 1
    assert file.last_rows(bookmark, lambda _: (rows.eval("value = value * 1000"), None)) is None
