"""Users' own forecasts: external files, Python classes and scikit-learn regressors."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import CHEAP, ROOT, Site, assert_same_tables, feed, stamp
from scipy.stats import norm
from sklearn.linear_model import Ridge

import gridchorus
from gridchorus import BadInput

DAILY = 'at = "00:00"\nhorizon = 24'
VENDOR = '[[experts]]\nkind = "external"\nname = "vendor"\npath = "vendor.csv"\n'
NAIVE = '[[experts]]\nkind = "seasonal_naive"\n'
LEVELS = np.arange(1, 100) / 100


def vintages(noise=10.0):
    """A forecast of each hour, issued at 20:00 the day before."""
    rows = feed()[lambda rows: rows["time"] >= stamp("2023-11-01")]
    days = rows["time"].dt.tz_convert("Europe/Berlin").dt.normalize()
    values = rows["load"] + np.random.default_rng(0).normal(0, noise, len(rows))
    return pd.DataFrame(
        {"issued_at": days - pd.Timedelta(hours=4), "target_start": rows["time"], "value": values}
    )


def vendor_quantiles(site):
    return (
        site.table("expert_forecasts").query("expert == 'vendor'").filter(regex=r"^q\d").to_numpy()
    )


def test_points_alone_get_an_honest_spread_and_are_scored_as_delivered(site):
    site.configure(DAILY, VENDOR + "correct = false").deliver(vintages(), "vendor.csv")
    site.backfill("2023-11-01", "2024-03-01")
    board = site.table("leaderboard").query("window == '30d'").set_index("forecaster")
    assert board["crps"]["vendor_delivered"] == pytest.approx(10 * np.sqrt(2 / np.pi), rel=0.1)
    assert board["crps"]["gridchorus"] == pytest.approx(10 / np.sqrt(np.pi), rel=0.1)
    assert board["coverage_90"]["gridchorus"] == pytest.approx(0.9, abs=0.03)
    assert set(site.table("forecasts")["status"]) == {"ok"}


@pytest.mark.parametrize("form", ["wide", "long", "members"])
def test_quantiles_at_any_levels_and_members_become_the_same_law(site, form):
    rows = vintages().iloc[:72]
    levels = np.arange(1, 8) / 8 if form == "members" else np.array([0.025, 0.3, 0.9])
    names = {
        "wide": ["q025", "q30", "q90"],
        "long": levels,
        "members": [f"member_{i}" for i in range(7, 0, -1)],
    }[form]
    wide = rows.drop(columns="value").join(
        pd.DataFrame(norm.ppf(levels, rows[["value"]], 20), rows.index, names)
    )
    file = wide.melt(["issued_at", "target_start"], var_name="quantile") if form == "long" else wide
    site.configure(DAILY, VENDOR).deliver(file.assign(confidence=0.5), "vendor.csv")
    site.backfill("2023-11-01", "2023-11-04")
    np.testing.assert_allclose(
        vendor_quantiles(site), norm.ppf(LEVELS, rows[["value"]], 20), rtol=1e-6
    )
    assert set(site.table("expert_forecasts")["confidence"]) == {0.5}
    delivered = site.table("reference_forecasts").query("forecaster == 'vendor_delivered'")
    np.testing.assert_array_equal(delivered.filter(regex=r"^q\d"), vendor_quantiles(site))


def test_a_biased_vendor_is_corrected_unless_told_not_to_be_and_scored_as_delivered(tmp_path):
    rows = vintages().assign(value=lambda rows: 1.05 * rows["value"])
    crps = {}
    for name, setting in [("corrected", ""), ("plain", "correct = false")]:
        site = Site(tmp_path / name).configure(DAILY, VENDOR + setting)
        site.deliver(rows, "vendor.csv").backfill("2024-03-01", "2024-03-20")
        delivered = site.table("reference_forecasts").query("forecaster == 'vendor_delivered'")
        in_file = rows.set_index("target_start")["value"][delivered["target_start"]]
        assert len(delivered) == 19 * 24
        np.testing.assert_allclose(delivered["q50"], in_file, rtol=1e-6)
        crps[name] = site.table("scores").groupby("forecaster", observed=True)["crps"].mean()
    assert crps["corrected"]["vendor_delivered"] == crps["plain"]["vendor_delivered"]
    assert crps["corrected"]["vendor"] < 10 < crps["plain"]["vendor"]


def test_a_vendor_that_is_switched_off_is_not_scored_as_delivered(site):
    asleep = 'asleep = [["2023-11-02", "2023-11-03"]]\n'
    site.configure(DAILY, VENDOR + asleep + NAIVE).deliver(vintages(), "vendor.csv")
    site.backfill("2023-11-01", "2023-11-04")
    delivered = site.table("reference_forecasts").query("forecaster == 'vendor_delivered'")
    assert set(delivered["issued_at"]) == {stamp("2023-11-01"), stamp("2023-11-03")}


def test_the_latest_vintage_by_the_gate_is_used_and_a_later_one_is_not(site):
    rows = vintages().iloc[:48]
    issues = [
        rows.assign(issued_at=rows["issued_at"] + pd.Timedelta(minutes=m), value=v)
        for m, v in [(241, 1003.0), (240, 1002.0), (0, 1001.0)]
    ]
    site.configure(DAILY, VENDOR).deliver(pd.concat(issues), "vendor.csv").backfill(
        "2023-11-01", "2023-11-03"
    )
    assert set(
        site.table("reference_forecasts").query("forecaster == 'vendor_delivered'")["q50"]
    ) == {1002.0}


def test_a_vendor_that_starts_late_and_stops_is_reported_and_the_others_carry_on(site):
    rows = vintages()[
        lambda rows: rows["target_start"].between(stamp("2023-11-03"), stamp("2023-11-04T11:00"))
    ]
    site.configure(DAILY, VENDOR + NAIVE).deliver(rows, "vendor.csv").backfill(
        "2023-11-01", "2023-11-06"
    )
    assert site.table("forecasts").groupby("issued_at")["status"].max().tolist() == ["ok"] * 4 + [
        "degraded"
    ]
    assert len(vendor_quantiles(site)) == 36
    assert site.table("events")["message"].str.contains("^vendor.*delivered nothing").sum() == 1


def test_daily_deliveries_equal_a_backfill(tmp_path):
    whole, live = (Site(tmp_path / name).configure(DAILY, VENDOR + NAIVE) for name in "ab")
    biased = vintages().assign(value=lambda rows: rows["value"] + 30)
    whole.deliver(biased, "vendor.csv").backfill("2024-03-29", "2024-04-03")
    for gate in pd.date_range("2024-03-29", "2024-04-02", tz="Europe/Berlin"):
        live.deliver(biased[biased["issued_at"] <= gate], "vendor.csv")
        live.backfill("2024-03-29", (gate + pd.Timedelta(hours=1)).isoformat())
    assert_same_tables(whole, live)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda rows: rows.drop(columns="issued_at"), "no column 'issued_at'"),
        (lambda rows: rows.rename(columns={"value": "mw"}), "No column holds forecasts"),
        (lambda rows: rows.rename(columns={"value": "q5"}), "'q5' names no level"),
        (lambda rows: rows.assign(quantile=50), "line 2: 50 in column 'quantile'"),
        (lambda rows: rows.assign(confidence=2), "line 2: 2 in column 'confidence'"),
    ],
)
def test_an_unclear_vendor_file_is_refused(site, spoil, said):
    with pytest.raises(BadInput, match=said):
        site.configure(DAILY, VENDOR).deliver(spoil(vintages()), "vendor.csv").backfill()


def documented_expert():
    return re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/own-experts.md").read_text(), re.DOTALL
    )[0]


def test_the_documented_expert_keeps_the_contract_and_runs(site):
    names = {"__name__": __name__}
    exec(documented_expert(), names)
    assert len(gridchorus.check_expert(names["Yesterday"]())) == 6
    (site.folder / "my_experts.py").write_text(documented_expert())
    site.configure(
        DAILY, '[[experts]]\nkind = "python"\nname = "mine"\nfactory = "my_experts:Yesterday"'
    )
    tables = gridchorus.backtest(site.series, "2024-02-01", pd.Timestamp("2024-03-01"))
    assert set(tables.forecasts["status"]) == {"ok"}
    assert tables["leaderboard"].query("forecaster == 'mine'")["coverage_90"].iloc[0] > 0.7


class Careless:
    """It reads every row at the latest gate of the call."""

    together = True

    def fit(self, history, at):
        return self

    def predict(self, history, gates, leads):
        return history.latest(np.full(len(gates), gates.max()), 1)[:, 0]


def test_the_contract_catches_look_ahead():
    with pytest.raises(AssertionError, match="other gates"):
        gridchorus.check_expert(Careless())


class Peeking:
    def fit(self, history, at):
        return self

    def predict(self, history, gates, leads):
        return history.values(gates + 10**6, history.frame.slots(gates, leads))


def test_asking_about_a_later_gate_reveals_nothing(site):
    site.configure(rest=f'[[experts]]\nkind = "python"\nfactory = "{__name__}:Peeking"')
    site.backfill("2024-03-01", "2024-03-02")
    assert set(site.table("forecasts")["status"]) == {"fallback"}


def test_any_regressor_is_an_expert(site):
    assert gridchorus.check_expert(Ridge())
    factory = 'factory = "sklearn.ensemble:ExtraTreesRegressor"\n'
    factory += "options = { n_estimators = 10, max_depth = 9 }"
    site.configure(DAILY, f'[[experts]]\nkind = "python"\n{factory}').backfill(
        "2024-03-01", "2024-03-20"
    )
    assert site.table("leaderboard").query("forecaster == 'python'")["skill"].iloc[0] > 0.1


def test_a_factory_that_is_not_there_is_named(site):
    with pytest.raises(BadInput, match=r"nowhere:Mine.*ModuleNotFoundError"):
        site.configure(rest='[[experts]]\nkind = "python"\nfactory = "nowhere:Mine"').backfill()


def test_a_vendor_that_is_added_later_can_be_tried_on_the_past(site):
    site.backfill("2024-03-01", "2024-03-02")
    vendor = 'kind = "external"\nname = "late"\npath = "data.csv"\ncolumn = "load"\nlead = "5h"'
    site.configure(rest=f"{CHEAP}[[experts]]\n{vendor}").backfill(rebuild=True)
    scores = site.table("scores").query("forecaster == 'late_delivered'")
    assert len(scores) == 24 * 3 and scores["crps"].max() < 1e-3
