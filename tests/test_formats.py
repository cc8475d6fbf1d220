"""A store from every format version opens, whole, and carries on. Never rewrite those in stores/.

`python tests/test_formats.py` adds the one for a new format version.
"""

import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, Site, at, feed, stamp

from gridchorus.pipeline.health import survey
from gridchorus.storage.layout import FORMAT, PUBLIC, TABLES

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
    for name in (name for name in PUBLIC if TABLES[name].time):
        found = before[name].merge(site.table(name), how="left", indicator=True)
        assert (found["_merge"] == "both").all(), name
    assert "state_rebuilt" not in set(site.table("events")["kind"])
    weights = site.table("weights").query("weight > 0 and lead == 1").groupby("issued_at")["weight"]
    assert weights.std().iloc[-1] > 0.02  # what it had learned is still there


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        made = configured(Path(scratch), LAST)
        made.run(LAST)
        description = made.store / "north/series.json"
        description.write_text(description.read_text().replace(f"{scratch}/", "") + "\n")
        litter = shutil.ignore_patterns(".*", "_fits")
        shutil.copytree(made.store / "north", STORES / f"format_{FORMAT}", ignore=litter)
