"""The evaluation tables, beside the same figures worked out plainly from the forecasts."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import CHEAP, ZONE, Site
from scipy.signal import lfilter

from gridchorus.evaluation.significance import diebold_mariano

LEVELS = np.arange(1, 100) / 100
NAMES = [f"q{level:02}" for level in range(1, 100)]
LOSSES = [f"loss_{name}" for name in NAMES]
MORNINGS = '[[experts]]\nkind = "climatology"\nname = "mornings"\ndomain = { hours = [6, 12] }\n'


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    aggregator = '[aggregator]\nmethod = "aa"\nbounds = [0, 2500]\n'
    site = Site(tmp_path_factory.mktemp("site")).configure(rest=aggregator + CHEAP + MORNINGS)
    site.backfill("2024-02-25", "2024-04-05")
    return site


def plainly(site, window):
    """A row for each forecast with its outcome, and the published forecast's CRPS beside it."""
    ours = site.table("forecasts").assign(expert="gridchorus", confidence=1.0)
    rows = pd.concat([ours, site.table("expert_forecasts")], ignore_index=True)
    seen = site.table("observations").query("variable == 'target' and flag.isna()")
    rows = rows.merge(seen, left_on="target_start", right_on="start")
    miss = rows["value"].to_numpy()[:, None] - rows[NAMES].to_numpy(float)
    losses = pd.DataFrame(np.maximum(LEVELS * miss, (LEVELS - 1) * miss), columns=LOSSES)
    rows = rows.copy().join(losses).assign(crps=2 * losses.mean(axis=1))
    keys = ["issued_at", "lead"]
    rows = rows.merge(
        rows.query("expert == 'gridchorus'")[[*keys, "crps"]], on=keys, suffixes=("", "_ours")
    )
    rows["day"] = rows["issued_at"].dt.tz_convert(ZONE).dt.tz_localize(None).dt.floor("D")
    rows["hour"] = rows["target_start"].dt.tz_convert(ZONE).dt.hour
    return rows[
        (rows["day"].max() - rows["day"]).dt.days < {"all": 999, "30d": 30, "7d": 7}[window]
    ]


def figures(rows):
    error = rows["q50"] - rows["value"]
    by_day = (rows["crps"] - rows["crps_ours"]).groupby(rows["day"]).sum().to_numpy()
    return {
        "n": len(rows),
        "crps": rows["crps"].mean(),
        "relative": rows["crps"].sum() / rows["crps_ours"].sum(),
        "mae": error.abs().mean(),
        "mape": (error / rows["value"]).abs().mean(),
        "bias": error.mean(),
        "coverage_90": rows["value"].between(rows["q05"], rows["q95"]).mean(),
        "width_50": (rows["q75"] - rows["q25"]).mean(),
        "regret": (rows["confidence"] * (rows["crps_ours"] - rows["crps"])).sum(),
        "dm_p": float(diebold_mariano(by_day, 1).p),
    }


@pytest.mark.parametrize("window", ["all", "30d", "7d"])
@pytest.mark.parametrize("expert", ["seasonal_naive", "mornings"])
def test_every_table_agrees_with_the_forecasts(filled, window, expert):
    rows, chosen = (
        plainly(filled, window).query("expert == @expert"),
        "window == @window and forecaster == @expert",
    )
    board, splits = (
        filled.table("leaderboard").query(chosen),
        filled.table("evaluation").query(chosen),
    )
    for found, own in [
        (board, rows),
        (splits.query("split == 'lead' and key == 2"), rows.query("lead == 2")),
        (splits.query("split == 'hour' and key == 7"), rows.query("hour == 7")),
    ]:
        right = figures(own)
        assert found.iloc[0][list(right)].to_dict() == pytest.approx(right, rel=1e-3, abs=1e-6)
    losses = filled.table("pinball").query(chosen)["loss"]
    assert losses.tolist() == pytest.approx(rows[LOSSES].mean().tolist(), rel=1e-5)
    assert filled.table("pit").query(chosen)["n"].iloc[0] == (rows["value"] < rows["q05"]).sum()


def test_a_specialist_is_compared_only_where_it_was_awake(filled):
    counts = filled.table("leaderboard").query("window == 'all'").set_index("forecaster")["n"]
    assert counts["mornings"] / counts["gridchorus"] == pytest.approx(0.25, abs=0.01)


def test_only_the_first_lead_has_a_bound_and_it_holds(filled):
    bounded = filled.table("evaluation").dropna(subset="regret_bound")
    assert bounded[["window", "split", "key"]].to_numpy().tolist() == [["all", "lead", 1]] * 3
    assert bounded["regret_bound"].tolist() == pytest.approx([2500 / 2 * np.log(3)] * 3)
    assert (bounded["regret"] < bounded["regret_bound"]).all()


@pytest.mark.parametrize(
    ("days", "memory", "overlap"),
    [
        (7, 0.3, 0),
        (30, 0.5, 0),
        (30, 0.5, 1),
        (365, 0, 0),
        (365, 0.8, 1),
        (365, 0.5, 6),
        (730, 0.9, 1),
    ],
)
def test_equal_forecasters_differ_in_one_trial_of_twenty(days, memory, overlap):
    rng = np.random.default_rng(days)
    shocks = rng.normal(size=(2, days + 100, 4000)) + rng.normal(size=(days + 100, 4000))
    errors = lfilter(np.ones(overlap + 1), [1, -memory], shocks, axis=1)[:, 100:]
    p = diebold_mariano(np.abs(errors[0]) - np.abs(errors[1]), overlap).p
    assert 0.03 <= (p < 0.05).mean() <= 0.08


def test_a_worse_forecaster_is_found():
    errors = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=(2, 365, 200)), axis=1)
    assert (diebold_mariano(1.3 * np.abs(errors[0]) - np.abs(errors[1]), 1).p < 0.05).mean() > 0.8


@pytest.mark.parametrize(("days", "overlap"), [(12, 0), (100, 1), (400, 20)])
def test_the_statistic_is_that_of_statsmodels(days, overlap):
    differences = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(0.1, 1, days))
    found = diebold_mariano(differences, overlap)
    options = {"maxlags": int(found.lags), "use_correction": False}
    theirs = sm.OLS(differences, np.ones(days)).fit(cov_type="HAC", cov_kwds=options)
    assert found.statistic == pytest.approx(theirs.tvalues[0], rel=1e-10)
