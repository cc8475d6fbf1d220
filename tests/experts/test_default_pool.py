"""The default pool on the kinds of load that users have."""

import sys

import numpy as np
import pandas as pd
import pytest
from helpers import feed, stamp

from gridchorus.experts.load import boosting

DAILY = 'at = "00:00"\nhorizon = 24'
RIDGE = '[[experts]]\nkind = "ridge"\n'


def ours(site):
    assert set(site.table("forecasts")["status"]) == {"ok"}
    return site.table("leaderboard").query("window == 'all' and forecaster == 'gridchorus'").iloc[0]


def test_four_weeks_of_history_are_enough_and_the_hungry_experts_wait(site):
    site.configure(DAILY, "").deliver(feed()[lambda rows: rows["time"] >= stamp("2024-01-20")])
    site.backfill("2024-02-17", "2024-03-10")
    assert ours(site)["skill"] > 0.2
    waiting = site.table("events").query("kind == 'expert_waiting'")["message"]
    assert {"boosting", "network", "ridge_seasonal"} <= {message.split()[0] for message in waiting}


def test_load_without_temperature_that_goes_negative(site):
    rows = feed()
    sun = np.cos((rows["time"].dt.hour - 11) / 24 * 2 * np.pi).clip(lower=0)
    site.configure(DAILY, "").deliver(rows.assign(load=(rows["load"] - 1400 * sun).round()))
    text = site.series.read_text()
    site.series.write_text(text[: text.index("[inputs")] + text[text.index("[schedule") :])
    site.backfill("2024-02-01", "2024-03-15")
    assert site.table("forecasts")["q95"].min() < 0
    assert ours(site)["skill"] > 0.2
    assert 0.8 < ours(site)["coverage_90"] < 0.97


def test_quarter_hours_a_week_ahead_across_a_clock_change(site):
    rows = feed("2024-04-12").set_index("time").iloc[-24 * 120 :].resample("15min").interpolate()
    site.configure('at = "10:00"\nhorizon = 672', "").deliver(rows.reset_index())
    site.series.write_text(site.series.read_text().replace('step = "1h"', 'step = "15min"'))
    site.backfill("2024-03-28", "2024-03-31")
    assert len(site.table("forecasts")) == 3 * 672
    assert ours(site)["crps"] < 0.06 * rows["load"].mean()


def test_a_further_input_is_used(site):
    rows = feed().assign(plant=lambda rows: np.random.default_rng(0).integers(0, 2, len(rows)))
    site.deliver(rows.assign(load=rows["load"] + 200 * rows["plant"]))
    plant = '[inputs.plant]\npath = "data.csv"\ncolumn = "plant"\nknown = "ahead"\n'
    site.configure(DAILY, plant + RIDGE).backfill("2024-03-01", "2024-03-15")
    assert ours(site)["skill"] > 0.6


def weather_site(site, vintages, settings=""):
    forecast = (
        f'[inputs.temperature.forecast]\npath = "weather.csv"\ncolumn = "temperature"\n{settings}\n'
    )
    return site.configure(DAILY, forecast + RIDGE).deliver(vintages, "weather.csv")


def test_a_backtest_uses_the_weather_forecast_that_existed_at_the_gate(site):
    rows = feed().drop(columns="load")
    issues = [
        rows.assign(
            issued_at=rows["time"] - pd.Timedelta(hours=h), temperature=rows["temperature"] + h / 30
        )
        for h in (6, 30)
    ]
    weather_site(site, pd.concat(issues)).backfill("2024-03-01", "2024-03-02")
    history, gate = site.job.history(0), int(stamp("2024-03-01").timestamp())
    found = history.values(gate, gate // 3600 + np.arange(-1, 32), "temperature")
    assert found[0] == rows.set_index("time")["temperature"][stamp("2024-02-29T23:00")]
    true = rows.set_index("time")["temperature"][stamp("2024-03-01") :].to_numpy()[:32]
    np.testing.assert_allclose((found[1:] - true) * 30, [6] * 7 + [30] * 24 + [np.nan], atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "status"), [('lead = "24h"', ["ok", "ok"]), ("", ["degraded", "ok"])]
)
def test_an_undated_forecast_is_known_from_its_lead_or_else_from_its_arrival(
    site, settings, status
):
    weather_site(site, feed(), settings).backfill("2024-03-01", "2024-03-03")
    assert site.table("forecasts").groupby("issued_at")["status"].max().tolist() == status


def test_without_openmp_boosting_is_off_and_says_why(site, monkeypatch):
    monkeypatch.setitem(sys.modules, boosting._lightgbm().__name__, None)
    site.configure(DAILY, RIDGE + '[[experts]]\nkind = "boosting"').backfill(
        "2024-03-01", "2024-03-02"
    )
    assert ours(site)["n"] == 24
    assert "libgomp1" in site.table("events").query("kind == 'expert_off'")["message"].item()


def test_the_first_days_of_a_very_noisy_series_are_not_blown_up(site):
    rows = feed()[lambda rows: rows["time"] >= stamp("2024-02-01")].copy()
    rows["load"] *= np.exp(np.random.default_rng(1).normal(0, 0.15, len(rows)))
    rows.loc[rows["time"].between(stamp("2024-02-17"), stamp("2024-02-17T10:00")), "load"] *= 1.2
    site.configure('at = "10:00"\nhorizon = "next_day"', "").deliver(rows)
    site.backfill("2024-02-16", "2024-02-21")
    days = site.table("scores").pivot_table("crps", "issued_at", "forecaster")
    assert (days["gridchorus"] < 1.3 * days["seasonal_naive"]).all()


def test_a_young_ridge_is_sure_of_the_next_hour_and_not_of_the_next_day(site):
    site.configure(DAILY, RIDGE).deliver(feed()[lambda rows: rows["time"] >= stamp("2024-02-01")])
    site.backfill("2024-02-17", "2024-02-18")
    confidence = site.table("expert_forecasts").set_index("lead")["confidence"]
    assert confidence[1] == 1 and 0 < confidence[24] < 0.2


def names(site, schedule=DAILY, rest=""):
    return {expert.label: expert.kind for expert in site.configure(schedule, rest).job.series.pool}


def test_the_experts_for_breaks_are_left_out_at_short_range(site):
    assert set(names(site)) - set(names(site, 'every = "1h"\nhorizon = 3')) == {
        "recent_profile",
        "adaptive_fast",
        "break_network",
    }


@pytest.mark.parametrize("prior", ["{ gmm = 2 }", "[1, 1, 1, 1, 1, 1, 1, 2]"])
def test_a_prior_for_the_pool_of_version_0_1_keeps_that_pool(site, prior):
    site.configure(DAILY, f"[aggregator]\nprior = {prior}")
    mixed = site.job.chain().mix.names
    assert len(mixed) == 8 and mixed[-1] == "gmm"


@pytest.mark.parametrize("schedule", [DAILY, 'at = "00:00"\nhorizon = "14d"'])
def test_a_prior_that_names_a_default_of_version_0_2_keeps_it(site, schedule):
    assert "adaptive" not in names(site, schedule)
    site.configure(schedule, "[aggregator]\nprior = { adaptive = 2 }")
    assert "adaptive" in site.job.chain().names


@pytest.mark.parametrize("name", ["adaptive_fast", "recent_profile", "break_network"])
def test_a_users_expert_may_have_the_name_of_a_later_default(site, name):
    own = f'[[experts]]\nkind = "defaults"\n[[experts]]\nkind = "ridge"\nname = "{name}"'
    assert names(site, rest=own)[name] == "ridge"
