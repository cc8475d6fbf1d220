"""Nothing absurd is published, the floor and ceiling hold, and a lasting shift is followed."""

import numpy as np
import pandas as pd
import pytest
from helpers import CHEAP, ISSUED, ROOT, Site, assert_same_tables, at, feed, stamp

from gridchorus.pipeline.fleet.series_files import one_job
from gridchorus.pipeline.requests import Backfill
from gridchorus.pipeline.runs.execute import execute

DAILY = 'at = "00:00"\nhorizon = 24'
RIDGE = '[[experts]]\nkind = "ridge"\nrefit = "monthly"\n'
BAD_GATE = "2024-03-10T02:00"


def quantiles(table):
    return table.filter(regex=r"^q\d")


def trouble(name, start, end, folder):
    """Backfill one of the series in tests/troubles, with the default experts."""
    execute(one_job(ROOT / f"tests/troubles/{name}.toml", str(folder)), Backfill(start, end))
    return (pd.read_parquet(folder / name / table) for table in ("forecasts", "events"))


class Says:
    """Forecasts 1,000, except for lead 2 of one gate."""

    def __init__(self, value, width=0):
        self.value, self.width = value, width

    def fit(self, history, moment):
        return self

    def predict(self, history, gates, leads):
        odd = self.value + self.width * (history.frame.levels - 0.5)
        return np.where(((gates == at(BAD_GATE)) & (leads == 2))[:, None], odd, 1000.0)


def says(options):
    return (
        f'[[experts]]\nkind = "python"\nname = "mine"\nfactory = "{__name__}:Says"\n'
        f"options = {{ {options} }}\n"
    )


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("value = 2.4e13", "2.4e+13"),
        ("value = 5000", "5000"),
        ("value = 1", "1"),
        ("value = 1000, width = 100000", "50000"),
    ],
)
def test_an_absurd_expert_sleeps_for_that_row_and_is_named(site, options, named):
    site.configure(rest=says(options) + CHEAP).backfill("2024-03-10", "2024-03-10T05:00")
    rows, events = site.table("forecasts"), site.table("events")
    (hit,) = rows[rows["status"] != "ok"].itertuples()
    assert (hit.issued_at, hit.lead, hit.status) == (stamp(BAD_GATE), 2, "degraded")
    assert f"mine (failed: Its answer of {named} is absurd" in hit.reason
    warning = events.query("kind == 'expert_failed'")["message"].item()
    assert warning.startswith("mine")
    assert f"{named} is absurd" in warning
    assert len(site.table("expert_forecasts").query("expert == 'mine'")) == len(rows) - 1
    for table in ("forecasts", "expert_forecasts", "reference_forecasts"):
        assert quantiles(site.table(table)).stack().between(200, 2000).all()


def test_an_absurd_fallback_gives_way_to_the_last_days(site, monkeypatch):
    monkeypatch.setattr(
        "gridchorus.experts.climatology.FittedClimatology.predict",
        lambda self, history, gates, leads: np.full(len(gates), 1e9),
    )
    site.configure(rest='[[experts]]\nkind = "climatology"').backfill(
        "2024-03-06", "2024-03-06T03:00"
    )
    rows = site.table("forecasts").merge(feed(), left_on="target_start", right_on="time")
    assert set(rows["status"]) == {"fallback"}
    assert rows["reason"].str.contains("the last days are repeated").all()
    assert np.allclose(rows["q50"], rows["load"], rtol=0.15)
    assert site.table("leaderboard")["crps"].max() < 200


def test_the_published_tails_are_checked_last(site):
    site.configure(rest=says("value = 1000, width = 2600")).backfill(BAD_GATE, "2024-03-10T04:00")
    rows = site.table("forecasts")
    (hit,) = rows[rows["status"] != "ok"].itertuples()
    assert hit.status == "degraded"
    assert "A tail that reached 227" in hit.reason
    assert hit.q99 < 2200
    assert {"absurd_forecast", "absurd_forecast_cleared"} <= set(site.table("events")["kind"])


def test_the_floor_and_the_ceiling_hold(site):
    site.configure(DAILY, top="floor = 900\nceiling = 1100").backfill("2024-03-05", "2024-03-07")
    rows = site.table("forecasts")
    assert (rows["q01"].min(), rows["q99"].max()) == (900, 1100)
    assert set(rows["status"]) == {"ok"}


class AroundZero:
    def fit(self, history, moment):
        return self

    def predict(self, history, gates, leads):
        return np.tile(200 * (history.frame.levels - 0.5), (len(gates), 1))


def test_the_default_floor_goes_at_the_gate_that_knows_a_negative_outcome(site):
    rows = feed("2024-03-08")
    rows["load"] -= rows["load"].min() - 1
    rows.loc[rows["time"] == stamp("2024-03-06T03:00"), "load"] = -1
    own = f'[[experts]]\nkind = "python"\nname = "mine"\nfactory = "{__name__}:AroundZero"\n'
    trust = 'trust = [["2024-03-06", "2024-03-07"]]'  # a lone negative value would be flagged
    site.configure(DAILY, own, trust).deliver(rows).backfill("2024-03-05", "2024-03-08")
    lowest = site.table("forecasts").groupby("issued_at")["q01"].min()
    assert np.sign(lowest).tolist() == [0, 0, -1]


def test_a_load_that_is_never_negative_gets_no_negative_forecast(tmp_path):
    rows, _ = trouble("never_negative", "2025-02-08", "2025-02-13", tmp_path)
    assert rows["q01"].min() == 0
    assert set(rows["status"]) == {"ok"}


def test_four_days_at_a_tenth_are_flagged_and_ridden_out(tmp_path):
    rows, events = trouble("tenth_for_four_days", "2025-02-06", "2025-02-14", tmp_path)
    assert quantiles(rows).stack().between(400, 1800).all()
    degraded = rows[rows["status"] != "ok"]
    assert set(degraded["issued_at"].dt.day) == {7, 8, 9, 10}
    assert degraded["reason"].str.contains("under half").all()
    assert "The first is 8" in events.query("kind == 'level'")["message"].item()


def shifted(factor):
    rows = feed("2024-03-26")
    rows = rows[rows["time"] >= stamp("2023-12-01")]
    return rows.assign(load=rows["load"] * np.where(rows["time"] < stamp("2024-03-05"), 1, factor))


@pytest.mark.parametrize("factor", [0, 0.2, 1.5, 4])
def test_a_lasting_shift_is_followed_within_a_week(site, factor):
    truth = shifted(factor)
    experts = RIDGE + '[[experts]]\nkind = "adaptive"\nfast = true\n'  # two of the defaults
    site.configure(DAILY, experts).deliver(truth).backfill("2024-02-20", "2024-03-25")
    rows = site.table("forecasts").merge(truth, left_on="target_start", right_on="time")
    later = rows[rows["issued_at"] >= stamp("2024-03-12")]
    errors = (later["q50"] - later["load"]).abs().groupby(later["issued_at"]).mean()
    assert errors.max() <= 0.12 * later["load"].mean()
    assert (later["q95"] - later["q05"]).mean() <= 0.6 * later["load"].mean()
    repeated = later[later["status"] == "fallback"]
    assert repeated["reason"].str.contains("moved to a new level").all()


def test_a_shift_is_followed_alike_however_the_gates_are_grouped(tmp_path):
    rows = shifted(0.2)
    whole, live = (Site(tmp_path / name).configure(DAILY).deliver(rows) for name in "ab")
    whole.backfill("2024-03-09", "2024-03-15")
    for day in (10, 12, 13, 15):
        known = rows[rows["time"] < stamp(f"2024-03-{day - 1:02}")]
        live.deliver(known).backfill("2024-03-09", f"2024-03-{day}")
    assert "new_level" in set(whole.table("events")["kind"])
    assert_same_tables(whole, live, ISSUED)


def test_a_net_load_near_zero_starts_with_modest_tails(site):
    rows = feed("2023-10-20")
    rows["load"] -= rows["load"].median()
    site.configure(rest=RIDGE).deliver(rows).backfill("2023-10-10", "2023-10-14")
    published = site.table("forecasts")
    assert (published["q99"] - published["q01"]).max() < np.ptp(rows["load"])
    assert set(published["status"]) == {"ok"}
