import json

import numpy as np
import pandas as pd
import pytest
from helpers import CHEAP, ISSUED, SCORED, Site, assert_same_tables, feed, stamp

from gridchorus.core.arrays import pack
from gridchorus.core.errors import BadInput, StoreError
from gridchorus.storage import store as store_module

DAYS = ("2024-03-31", "2024-04-02")


def test_every_table_opens_in_pandas_from_the_first_gate(site):
    site.deliver(feed("2024-03-01")).backfill("2024-03-01", "2024-03-01T01:00")
    sizes = {name: len(site.table(name)) for name in [*ISSUED, *SCORED, "observations", "events"]}
    assert (sizes["forecasts"], sizes["scores"], sizes["events"]) == (3, 0, 1)
    site.deliver(feed()).backfill("2024-03-01", "2024-03-03")
    assert site.table("leaderboard").query("window == 'all'")["n"].tolist() == [48 * 3] * 4
    assert str(site.table("forecasts")["issued_at"].dt.tz) == "UTC"


def test_a_finished_backfill_changes_nothing_and_a_vanished_row_stays(site):
    site.backfill(*DAYS)
    before = site.snapshot()
    assert site.deliver(feed().iloc[100:]).backfill(*DAYS).gates == 0
    assert site.snapshot() == before


def test_a_second_writer_waits_and_then_says_so(site, monkeypatch):
    monkeypatch.setattr(store_module, "PATIENCE", 0.1)
    with site.job.store.locked(), pytest.raises(StoreError, match="Another run"):
        site.backfill(*DAYS)
    assert site.backfill(*DAYS).gates == 47


def test_a_newer_format_is_refused_untouched(site):
    site.backfill(*DAYS)
    path = site.store / "north/series.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))
    before = site.snapshot()
    with pytest.raises(StoreError, match="format 99"):
        site.run("2024-04-03")
    assert site.snapshot() == before


@pytest.mark.parametrize(
    "content",
    [b"damaged", bytes(pack({"fit/of_other_code": np.ones(1)}))],
    ids=["damaged", "foreign"],
)
def test_fits_that_do_not_load_are_made_again_the_same(tmp_path, content):
    one, other = Site(tmp_path / "one"), Site(tmp_path / "other")
    one.backfill("2024-03-10", "2024-03-12")
    other.backfill("2024-03-10", "2024-03-11")
    for path in other.store.glob("north/_fits/*/*"):
        path.write_bytes(content)
    assert other.backfill("2024-03-10", "2024-03-12").fits == 2
    assert_same_tables(one, other)


def test_experts_join_and_leave_without_resetting_the_others(site):
    def weights(gate):
        rows = site.table("weights").query("lead == 1")
        return rows[rows["issued_at"] == stamp(gate)].set_index("expert")["weight"]

    site.backfill("2024-03-01", "2024-03-20")
    extra = '[[experts]]\nkind = "climatology"\nname = "extra"\nwindow = "30d"\n'
    site.configure(rest=extra + CHEAP).backfill("2024-03-20", "2024-03-20T01:00")
    site.configure().backfill("2024-03-20", "2024-03-20T02:00")
    before, during, after = map(weights, ["2024-03-19T23:00", "2024-03-20", "2024-03-20T01:00"])
    assert 0 < during["extra"] < 0.5
    assert abs(before["climatology"] - 0.5) > 0.1
    pd.testing.assert_series_equal(after, before, atol=0.05)


def test_a_store_only_moves_forward_and_keeps_its_shape(site):
    site.backfill(*DAYS)
    with pytest.raises(BadInput, match="first gate"):
        site.backfill("2024-03-01", "2024-03-02")
    assert site.backfill("2024-04-03", "2024-04-04").gates == 48
    with pytest.raises(BadInput, match=r"schedule has changed.*--rebuild"):
        site.configure('every = "1h"\nhorizon = 4').run("2024-04-05")
