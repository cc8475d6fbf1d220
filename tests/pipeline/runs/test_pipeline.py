import json

import numpy as np
import pytest
from helpers import CHEAP, at, feed, stamp

from gridchorus import combine
from gridchorus.configs.aggregator import OPTIONS_OF
from gridchorus.core.errors import BadInput
from gridchorus.experts.load.seasonal_naive import FittedSeasonalNaive, SeasonalNaive

NAIVE = '[[experts]]\nkind = "seasonal_naive"\n'


def by_gate(site, column="status"):
    return site.table("forecasts").groupby("issued_at")[column].first()


def test_scores_and_the_uniform_mean_follow_from_the_tables(site):
    site.configure(top="levels = [0.025, 0.5, 0.975]").backfill("2024-03-01", "2024-03-04")
    columns, levels = ["q025", "q50", "q975"], np.array([0.025, 0.5, 0.975])
    published, scores = site.table("forecasts"), site.table("scores")
    assert [name for name in published if name.startswith("q")] == columns
    outcomes = published["target_start"].map(feed().set_index("time")["load"]).to_numpy()
    uniform = site.table("expert_forecasts").groupby(["issued_at", "lead"])[columns].mean()
    board = site.table("leaderboard").query("window == 'all'").set_index("forecaster")
    for name, quantiles in [("gridchorus", published[columns]), ("uniform", uniform)]:
        miss = outcomes[:, None] - quantiles.to_numpy()
        expected = 2 * np.maximum(levels * miss, (levels - 1) * miss).mean(axis=1)
        np.testing.assert_allclose(scores.query("forecaster == @name")["crps"], expected, rtol=1e-4)
        assert board["crps"][name] == pytest.approx(expected.mean(), rel=1e-5)
        assert board["skill"][name] == pytest.approx(
            1 - board["crps"][name] / board["crps"]["seasonal_naive"]
        )
    np.testing.assert_allclose(
        site.table("weights").groupby(["issued_at", "lead"])["weight"].sum(), 1
    )


def test_a_first_run_warms_up_and_includes_its_own_gate(site):
    site.run("2024-03-10T12:00")
    origins = by_gate(site, "origin")
    assert (origins.index[-1], origins.iloc[-1]) == (stamp("2024-03-10T12:00"), "live")
    assert origins.iloc[:-1].tolist() == ["backfill"] * 28 * 24


def test_a_backfill_without_dates_takes_what_the_data_allow(site):
    summary = site.configure('at = "00:00"\nhorizon = 2').deliver(feed("2023-11-01")).backfill()
    assert (summary.first_gate, summary.last_gate) == (at("2023-09-15"), at("2023-10-31"))


def test_a_run_on_old_data_explains_itself(site):
    with pytest.raises(BadInput, match=r"backfill.*--at 2024-05-01"):
        site.run("2025-01-01")


def test_an_expert_that_raises_costs_only_its_own_answer_at_that_gate(site, monkeypatch):
    predict, bad = FittedSeasonalNaive.predict, "2024-03-01T05:00"

    def flaky(self, history, gates, leads):
        return 1 / 0 if at(bad) in gates else predict(self, history, gates, leads)

    monkeypatch.setattr(FittedSeasonalNaive, "predict", flaky)
    site.backfill("2024-03-01", "2024-03-02")
    assert by_gate(site)[lambda status: status != "ok"].to_dict() == {stamp(bad): "degraded"}
    events = site.table("events").set_index("kind")
    assert "ZeroDivisionError" in events["message"]["expert_failed"]
    assert events["at"]["expert_failed_cleared"] == stamp("2024-03-01T06:00")


def test_an_earlier_fit_serves_for_a_bounded_time_and_then_climatology(site, monkeypatch):
    fit = SeasonalNaive.fit

    def failing(self, history, moment):
        return 1 / 0 if moment >= at("2024-03-02") else fit(self, history, moment)

    monkeypatch.setattr(SeasonalNaive, "fit", failing)
    site.configure('at = "12:00"\nhorizon = 1', NAIVE + 'name = "n"\nrefit = "daily"')
    site.backfill("2024-03-01", "2024-03-07")
    assert by_gate(site).tolist() == ["ok"] * 4 + ["fallback"] * 2
    assert site.table("forecasts")["q50"].notna().all()
    assert "fit_failed" in set(site.table("events")["kind"])


def test_an_expert_outside_its_domain_is_absent_and_does_no_harm(site):
    site.configure(rest=CHEAP + NAIVE + 'name = "early"\ndomain = { hours = [6, 12] }')
    site.backfill("2024-03-01", "2024-03-03")
    early = site.table("expert_forecasts").query("expert == 'early'")
    assert set(early["target_start"].dt.tz_convert("Europe/Berlin").dt.hour) == set(range(6, 12))
    assert set(by_gate(site)) == {"ok"}


def test_an_outcome_past_learn_within_is_scored_but_moves_no_weight(site):
    site.configure(rest='[aggregator]\nlearn_within = "1h"\n' + CHEAP, target='delay = "2h"')
    site.backfill("2024-03-01", "2024-03-02")
    np.testing.assert_allclose(site.table("weights")["weight"], 0.5)
    assert len(site.table("scores")) == 24 * 3 * 4


def test_outcomes_outside_the_bounds_are_reported(site):
    site.configure(rest='[aggregator]\nmethod = "wa"\nbounds = [0, 900]\n' + CHEAP)
    site.backfill("2024-03-04", "2024-03-05")
    assert "outside_bounds" in set(site.table("events")["kind"])


@pytest.mark.parametrize(
    "options",
    [{"method": m} for m in OPTIONS_OF] + [{"method": "boa", "smooth": [0, 50], "eta": 2}],
)
def test_a_series_mixes_as_combine_does(site, options):
    lines = "".join(f"{name} = {json.dumps(value)}\n" for name, value in options.items())
    site.configure(rest=f"[aggregator]\n{lines}{CHEAP}").backfill("2024-02-28", "2024-02-29")
    site.backfill("2024-02-28", "2024-03-02")
    ours, theirs = (
        site.table(name).query("lead == 3") for name in ("forecasts", "expert_forecasts")
    )
    outcomes = ours["target_start"].map(feed().set_index("time")["load"])
    quantiles = theirs.filter(regex=r"^q\d").to_numpy().reshape(-1, 2, 99)
    expected = combine(outcomes, quantiles, np.arange(1, 100) / 100, delay=2, **options)
    np.testing.assert_allclose(ours.filter(regex=r"^q\d"), expected.quantiles, rtol=1e-6)
