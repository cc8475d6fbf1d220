"""Horizons of over a week: their gates, scenarios, learners, tables and pages."""

import numpy as np
import pandas as pd
import pytest
from far_sites import ADDITIVE, FORTNIGHT, MONTHLY, far_site, years
from helpers import ZONE, Site, assert_same_tables, at, stamp
from monitored import client_of

from gridchorus.core.errors import BadInput
from gridchorus.experts.far.errors import Errors
from gridchorus.experts.far.past import Past


@pytest.fixture(scope="module")
def monthly(tmp_path_factory):
    blocks = "[blocks]\npeak = { weekdays = [1, 2, 3, 4, 5], hours = [8, 20] }"
    site = far_site(tmp_path_factory.mktemp("monthly"), rest=blocks)
    site.backfill("2024-01-01", "2024-04-02")
    return site


@pytest.mark.parametrize(
    ("schedule", "gates", "hours"),
    [
        (MONTHLY, ["2024-03-01", "2024-04-01"], [743, 720]),
        (
            'every = "1w"\nat = "09:00"\nhorizon = "2w"',
            ["2024-03-04T09:00", "2024-03-11T09:00"],
            [336] * 2,
        ),
        ('every = "1mo"\nhorizon = "1y"', ["2024-03-01", "2024-04-01"], [8760] * 2),
        ('at = "00:00"\nhorizon = "36h"', ["2024-02-28", "2024-02-29"], [36, 36]),
    ],
)
def test_gates_and_horizons_follow_the_local_calendar(site, schedule, gates, hours):
    found = site.configure(schedule, "").job.series.frame.schedule
    first = found.gate_after(at("2024-02-27T12:00"))
    assert [first, found.gate_after(first)] == list(map(at, gates))
    assert found.gate_by(at(gates[1]) - 1) == first
    assert np.diff(found.rows(np.array(list(map(at, gates)))).edges).tolist() == hours


@pytest.mark.parametrize(
    ("schedule", "rest", "message"),
    [
        ('every = "1mo"\nhorizon = "13mo"', "", "over a year"),
        ('every = "2w"\nhorizon = 2', "", '"1w" or "1mo"'),
        ('every = "1h"\nhorizon = "1y"', "", "Use fewer gates"),
        ('every = "1h"\nhorizon = "month"', "", "a duration, such as"),
        (FORTNIGHT, '[[experts]]\nkind = "ridge"', "only for two days"),
    ],
)
def test_what_cannot_be_forecast_is_refused(site, schedule, rest, message):
    with pytest.raises(BadInput, match=message):
        assert site.configure(schedule, rest).job


def test_a_scenario_replays_one_past_year_shifted_by_whole_days():
    hours = np.arange(3 * 365 * 24.0)
    replayed = Past.of(hours, 0, 24).replayed(len(hours) + 100 * 24 + np.arange(48))
    assert np.allclose(np.diff(replayed, axis=1), 0, atol=0.01)  # all rise alike, hour by hour
    days = (replayed[:, 0] - replayed[0, 0]) / 24
    assert np.allclose(days, days.round(), atol=0.01)
    assert sorted(set(np.round((days - 35) / 365))) == [-2, -1, 0]


def test_a_month_ahead_has_the_spread_of_the_weather_and_grows_into_it(monthly):
    rows = monthly.table("forecasts").assign(width=lambda rows: rows["q95"] - rows["q05"])
    assert set(rows["status"]) == {"ok"}
    true_width = 2 * 1.645 * np.hypot(10 * 3, 5)
    assert rows.query("lead > 240")["width"].mean() == pytest.approx(true_width, rel=0.2)
    assert rows.query("lead < 4")["width"].mean() < 0.7 * true_width


def test_scenarios_are_paths_and_give_each_months_energy(monthly):
    month = monthly.table("periods").query("period == 'month'").set_index("quantity")
    energy, peak, off_peak = (month.loc[f"energy{end}"] for end in ("", "_peak", "_off_peak"))
    assert energy["mean"].tolist() == pytest.approx(
        (peak["mean"].to_numpy() + off_peak["mean"]).tolist()
    )
    # The mean of 730 hours of an AR(1) with a memory of 60 has 0.39 of its spread.
    width = (energy["q95"] - energy["q05"]).mean()
    assert width == pytest.approx(2 * 1.645 * 0.39 * 30 * 730, rel=0.35)


def test_the_expert_that_ignores_the_temperature_starts_with_a_quarter_of_a_weight(monthly):
    weights = monthly.table("weights").query("lead == 100")
    first = weights[weights["issued_at"] == stamp("2024-01-01")].set_index("expert")["weight"]
    assert first.to_dict() == pytest.approx(
        {"recency": 4 / 9, "additive": 4 / 9, "past_years": 1 / 9}
    )


def test_with_under_two_years_it_starts_with_half_a_weight(tmp_path):
    site = far_site(tmp_path, rest="", rows=years(since="2022-07-01"))
    site.backfill("2024-01-01", "2024-01-02")
    first = site.table("weights").query("lead == 100").set_index("expert")["weight"]
    assert first.to_dict() == pytest.approx({"recency": 0.4, "additive": 0.4, "past_years": 0.2})


@pytest.mark.parametrize(("uses_weather", "kept"), [(True, 0.7), (False, 0.3)])
def test_a_share_of_the_last_quarters_error_lasts_beyond_that_of_the_year(uses_weather, kept):
    errors = np.where(np.arange(730 * 24) < (730 - 91) * 24, 0.0, 0.04)
    of_year = 0.04 * 91 / 365
    offsets = Errors.of(
        errors, 0, 24, whole=1.0, has_weather=np.full(730 * 24, uses_weather)
    ).offsets
    assert offsets == pytest.approx(np.full(24, of_year + kept * (0.04 - of_year)), rel=1e-4)


def test_an_error_that_comes_every_autumn_does_not_shift_the_next_year():
    year = np.where(np.arange(365 * 24) < (365 - 91) * 24, 0.0, 0.04)
    errors = Errors.of(np.tile(year - year.mean(), 3), 0, 24, 1.0, np.ones(3 * len(year), bool))
    assert errors.offsets == pytest.approx(np.zeros(24), abs=1e-6)


def test_a_models_errors_are_three_tenths_larger_a_year_on(monthly):
    past = np.random.default_rng(0).normal(0, 0.05, 3 * 365 * 24)
    errors = Errors.of(past, 0, 24, 1.0, np.ones(len(past), bool))._replace(growth_doubt=0.0)
    slots, unknown = len(past) + np.arange(365 * 24), np.full((1, 28 * 24), np.nan)
    spread = errors.scenarios(monthly.job.series.frame, unknown, slots).std(axis=0)
    assert [spread[:24].mean(), spread[-24:].mean()] == pytest.approx([0.05, 0.065], rel=0.03)


def test_all_of_a_month_teaches_though_its_outcomes_wait_for_the_next_gate(monthly):
    weights = monthly.table("weights").query("expert == 'past_years'")
    last = weights[weights["issued_at"] == stamp("2024-04-01")].set_index("lead")["weight"]
    assert (last[[30, 100, 600]] - 1 / 9).abs().min() > 1e-4
    assert monthly.table("evaluation").query("split == 'lead'")["key"].unique()[:3].tolist() == [
        1,
        25,
        49,
    ]


def test_runs_give_the_backfills_numbers_without_knowing_the_future(monthly, tmp_path):
    live = Site(tmp_path)
    live.series.write_text(monthly.series.read_text())
    live.deliver(years(until="2024-02-01")).backfill("2024-01-01", "2024-02-02")
    future = years(since="2024-03-01").assign(load=1.0, temperature=35.0)
    live.deliver(pd.concat([years(until="2024-03-01"), future])).run("2024-03-01")
    assert_same_tables(live, monthly, ["forecasts", "periods", "weights"], until="2024-03-01")


def test_the_pages_show_far_leads_by_day(monthly):
    client = client_of(monthly.store)
    page = client.get("/series/north?gate=2024-03-01").text
    assert all(text in page for text in ("By day", "March 2024", "Energy off peak"))
    assert "Day of the horizon" in client.get("/series/north/evaluation").text
    assert (
        "Each day's interval" in monthly.command_here("run", "--at=2024-04-01", "--direct").stdout
    )


def test_a_weather_forecast_passes_into_scenarios_without_a_step(tmp_path):
    forecast = (
        '[inputs.temperature.forecast]\npath = "data.csv"\ncolumn = "temperature"\nlead = "5d"'
    )
    rows = years()
    rows.loc[rows["time"] >= stamp("2024-02-03"), "temperature"] -= 6
    site = far_site(tmp_path, FORTNIGHT, rows=rows, temperature=forecast)
    site.backfill("2024-02-01", "2024-02-02")
    found = site.table("forecasts").set_index("lead")
    wave = 100 * np.sin(2 * np.pi * found["target_start"].dt.tz_convert(ZONE).dt.hour / 24)
    level, width = found["q50"] - wave, found["q95"] - found["q05"]
    assert set(found["status"]) == {"ok"}
    assert width.loc[72:120].mean() < 0.5 * width.loc[240:].mean()
    for values in (level, width):
        before, after, far = (
            values.loc[a:b].mean() for a, b in [(119, 121), (122, 124), (288, 336)]
        )
        assert abs(after - before) < 0.35 * abs(far - before)


def test_near_experts_hand_over_and_the_state_does_not_grow_with_the_square(tmp_path):
    rest, sizes = ADDITIVE + '[[experts]]\nkind = "kalman"\nwindow = "8w"\n', {}
    for days in (10, 20):
        site = far_site(
            tmp_path / str(days), f'at = "00:00"\nhorizon = "{days}d"', rest, years("2023-01-01")
        )
        site.backfill("2024-03-10", "2024-04-01")
        sizes[days] = len(site.job.store.learners()[0]["far/ledger/slots"])
    assert sizes[20] < 2.5 * sizes[10]
    weights = site.table("weights").query("expert == 'kalman'").groupby("lead")["weight"].mean()
    assert weights[[1, 36, 42, 48, 49]].tolist() == [1, 1, 0.5, 0, 0]


def test_every_other_kind_of_expert_answers_far_leads_or_keeps_to_the_near_ones(tmp_path):
    rest = "".join(
        f'[[experts]]\nkind = "{kind}"\nwindow = "20w"\n{more}\n'
        for kind, more in [
            ("gmm_specialists", "panel = true"),
            ("ridge", ""),
            ("python", 'factory = "sklearn.linear_model:Ridge"'),
            ("external", 'path = "data.csv"\ncolumn = "load"\nlead = "20d"'),
            ("seasonal_naive", 'name = "weekly"'),
        ]
    )
    site = far_site(tmp_path, 'every = "1w"\nhorizon = "14d"', rest, years("2023-09-01"))
    site.backfill("2024-03-18", "2024-03-26")
    assert set(site.table("forecasts")["reason"]) == {""}
    reach = site.table("expert_forecasts").groupby("expert")["lead"].max().to_dict()
    assert reach == {"ridge": 48} | dict.fromkeys(("gmm", "python", "external", "weekly"), 335)
