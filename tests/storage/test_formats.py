"""A store from every format version opens, whole, and carries on. Never rewrite those in stores/.

`PYTHONPATH=tests python tests/storage/test_formats.py` adds the one for a new format version.
"""

import json
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import ROOT, Site, at, feed, stamp

from gridchorus.pipeline.operations.verify import verify
from gridchorus.pipeline.queries.health import survey
from gridchorus.storage.backends.disk import Disk
from gridchorus.storage.layout import FORMAT, PUBLIC, TABLES
from gridchorus.storage.migrations import migrate, stored_format

STORES = ROOT / "tests/stores"
LAST = "2024-04-02T10:00"


def configured(folder, until):
    site = Site(folder).configure('at = "10:00"\nhorizon = 2', "", top="levels = [0.1, 0.5, 0.9]")
    return site.deliver(feed(until)[lambda rows: rows["time"] >= stamp("2024-03-10")])


def test_the_present_format_has_a_store():
    assert (STORES / f"format_{FORMAT}").is_dir()


@pytest.mark.parametrize("kept", sorted(STORES.iterdir()), ids=lambda path: path.name)
def test_a_kept_store_opens_whole_and_carries_on(kept, tmp_path):
    site = configured(tmp_path, "2024-04-03T10:00")
    shutil.copytree(kept, site.store / "north")
    before = {path.name: pd.read_parquet(path) for path in kept.glob("[a-z]*/")}
    ((_, health),) = survey(str(site.store), at(LAST))
    assert health.well

    summary = site.run("2024-04-03T10:00")
    assert (summary.gates, summary.observations) == (1, 48)
    for name in (name for name in PUBLIC if TABLES[name].time and name in before):
        old, new = before[name], site.table(name)
        if name == "period_scores":  # a migration scores again, which may change the last digit
            old, new = old.round(3), new.round(3)
        found = old.merge(new, how="left", indicator=True)
        assert (found["_merge"] == "both").all(), name
    assert "state_rebuilt" not in set(site.table("events")["kind"])
    weights = site.table("weights").query("weight > 0 and lead == 1").groupby("issued_at")["weight"]
    assert weights.std().iloc[-1] > 0.02  # what it had learned is still there
    assert not verify(site.job).faults


def format_1(folder):
    site = configured(folder, "2024-04-03T10:00")
    shutil.copytree(STORES / "format_1", site.store / "north")
    return site


def migrated(site):
    with (job := site.job).store.locked():
        migrate(job.store, job.series.frame.schedule)
    return {path: content for path, content in site.snapshot().items() if path.suffix == ".parquet"}


def test_a_migration_that_crashes_at_any_write_ends_like_one_that_does_not(tmp_path, monkeypatch):
    move, moves, fatal = Disk.move, [], None

    def counted(*arguments):
        moves.append(1)
        if len(moves) == fatal:
            raise KeyboardInterrupt
        move(*arguments)

    monkeypatch.setattr(Disk, "move", counted)
    calm = list(migrated(format_1(tmp_path / "calm")).values())
    assert len(moves) > 30
    for fatal in range(1, len(moves) + 1):
        moves.clear()
        with pytest.raises(KeyboardInterrupt):
            migrated(site := format_1(tmp_path / str(fatal)))
        assert survey(str(site.store), at(LAST))[0][1].well
        assert list(migrated(site).values()) == calm
        assert stored_format(site.job.store) == FORMAT
        assert not verify(site.job).faults


def test_format_1_gains_reasons_a_copy_of_what_it_published_and_another_encoding(tmp_path):
    before = (site := format_1(tmp_path)).snapshot()
    assert not verify(site.job).faults
    assert site.snapshot() == before  # looking migrates nothing
    for path in migrated(site):
        group = pq.read_metadata(path).row_group(0)
        encodings = {e for column in group.to_dict()["columns"] for e in column["encodings"]}
        assert "BYTE_STREAM_SPLIT" not in encodings
    rows = site.table("forecasts")
    assert set(rows["reason"]) == {""}
    assert len(site.table("_published")) == (rows["origin"] != "backfill").sum() > 0


def test_what_format_1_had_lost_is_noticed_and_costs_no_gate(tmp_path):
    folder = (site := format_1(tmp_path)).store / "north"
    shutil.rmtree(folder / "forecasts/month=2024-03")
    (folder / "weights/month=2024-04/2024-04.parquet").write_bytes(b"PAR1")
    assert site.run("2024-04-03T10:00").gates == 1
    assert "forecasts/month=2024-03/2024-03.parquet is missing" in " ".join(
        site.table("events")["message"]
    )
    assert "2024-03" in set(site.table("forecasts")["month"])  # a replay has made it again
    assert not verify(site.job).faults


def test_format_1_with_a_second_rebuild_cut_short_keeps_its_published_rows(tmp_path):
    """Its state names the files of the first rebuild, and the second writes under those names."""
    folder, path = (site := format_1(tmp_path)).store / "north", "forecasts/month=2024-04"
    before, staged = site.table("forecasts"), f".rebuild/north/{path}/2024-04.parquet"
    state = json.loads((folder / "_state/state.json").read_text())
    state["moves"] = {staged: f"{path}/2024-04.parquet"}
    (folder / "_state/state.json").write_text(json.dumps(state))
    (folder / staged).parent.mkdir(parents=True)
    pd.read_parquet(folder / path).assign(origin="backfill").to_parquet(folder / staged)
    site.run("2024-04-03T10:00")
    assert site.table("forecasts")["origin"].tolist()[:-2] == before["origin"].tolist()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        made = configured(Path(scratch), LAST)
        made.run(LAST)
        description = made.store / "north/series.json"
        description.write_text(description.read_text().replace(f"{scratch}/", "") + "\n")
        litter = shutil.ignore_patterns(".*", "_fits")
        shutil.copytree(made.store / "north", STORES / f"format_{FORMAT}", ignore=litter)
