"""Far leads from a history that is short or has gaps, in the load or in the weather."""

import numpy as np
import pandas as pd
import pytest
from far_sites import ADDITIVE, PAST_YEARS, RECENCY, far_site, years
from helpers import at, stamp

from gridchorus.experts.far.past import Past
from gridchorus.storage.store import Store


def from_march_to_august(folder, rows):
    """What one gate's backfill prints, and its forecasts with their width."""
    site = far_site(folder, 'every = "1mo"\nhorizon = "6mo"', rows=rows)
    printed = site.command_here(
        "backfill", "--from=2024-03-01", "--to=2024-03-02", "--direct"
    ).stdout
    found = site.table("forecasts").assign(width=lambda rows: rows["q95"] - rows["q05"])
    return printed, found


def test_a_short_history_is_named_and_widens_the_seasons_that_it_lacks(tmp_path):
    rows = years(until="2024-03-01")
    rows.loc[rows["time"] < stamp("2023-11-01"), "load"] = np.nan  # the weather goes back further
    printed, found = from_march_to_august(tmp_path, rows)
    assert "With 121 days of history, the load of the other seasons cannot be known" in printed
    march, july = found.iloc[400], found.iloc[3300]
    assert (march["status"], july["status"]) == ("ok", "degraded")
    assert july["width"] > 3 * march["width"]


def test_without_weather_a_part_of_a_year_shows_the_seasons_that_it_has(tmp_path):
    rows = years("2023-06-01", "2024-02-01")
    site = far_site(tmp_path, 'every = "1mo"\nhorizon = "7mo"', PAST_YEARS, rows)
    site.backfill("2024-02-01", "2024-02-02")
    found = site.table("forecasts")
    monthly = found.groupby(found["target_start"].dt.month)["q50"].mean()
    # The temperature's yearly wave puts July's load 135 below February's.
    assert monthly[2] - monthly[7] == pytest.approx(135, rel=0.4)


def test_a_season_that_is_a_gap_in_the_history_is_named_and_widened_too(tmp_path):
    rows = years("2022-09-01", "2024-03-01")
    rows.loc[rows["time"].between(stamp("2023-04-01"), stamp("2023-10-01")), "load"] = np.nan
    printed, found = from_march_to_august(tmp_path, rows)
    assert "With 364 days of history, the load of the other seasons cannot be known" in printed
    march, june, august = (found.iloc[24 * day] for day in (20, 105, 170))
    assert [row["status"] for row in (march, june, august)] == ["ok", "degraded", "ok"]
    assert june["width"] > 3 * march["width"]


def test_a_curve_from_a_short_winter_is_not_run_on_the_summers_of_a_longer_record(tmp_path):
    rows = years(until="2024-02-01")
    rows["temperature"] -= 10 * np.cos(2 * np.pi * rows["time"].dt.day_of_year / 365)
    rows["load"] += 0.1 * (rows["temperature"] + 8) ** 3
    rows.loc[rows["time"] < stamp("2023-12-15"), "load"] = np.nan
    site = far_site(tmp_path, 'every = "1mo"\nhorizon = "6mo"', RECENCY, rows)
    site.backfill("2024-02-01", "2024-02-02")
    found = site.table("forecasts")
    assert "fallback" not in set(found["status"])
    assert found["q50"].between(0.5 * rows["load"].min(), 1.5 * rows["load"].max()).all()


def without_temperature(rows, since, until):
    is_missing = rows["time"].between(stamp(since), stamp(until), "left")
    return rows.assign(temperature=rows["temperature"].mask(is_missing))


def by_month(found):
    """The mean median and the mean width of each whole month."""
    return found.groupby(found.index // (30 * 24))[["q50", "width"]].mean().iloc[:6]


@pytest.fixture(scope="module")
def with_all_weather(tmp_path_factory):
    return by_month(from_march_to_august(tmp_path_factory.mktemp("whole"), years())[1])


@pytest.mark.parametrize(
    ("since", "until", "alerts"),
    [
        pytest.param("2023-08-01", "2024-06-01", ["missing_input"], id="stopped in summer"),
        pytest.param("2023-08-01", "2024-02-01", [], id="back after half a year"),
        pytest.param("2020-01-01", "2021-07-01", [], id="began after the load"),
        pytest.param("2020-01-01", "2022-07-01", [], id="began after most of the load"),
    ],
)
def test_a_long_gap_in_the_temperature_hardly_changes_the_forecast(
    tmp_path, with_all_weather, since, until, alerts
):
    _, found = from_march_to_august(tmp_path, without_temperature(years(), since, until))
    state = Store(str(tmp_path / "store"), "north").state()
    assert [one.kind for one in state.conditions.values()] == alerts
    months = by_month(found)
    # The weather alone has a standard deviation of 30.
    assert months["q50"].tolist() == pytest.approx(with_all_weather["q50"].tolist(), abs=15)
    assert months["width"].mean() == pytest.approx(with_all_weather["width"].mean(), rel=0.15)


def test_a_year_of_weather_beside_years_of_load_gives_its_effect(tmp_path):
    rows = without_temperature(years(), "2020-01-01", "2023-01-01")
    cold = rows["time"] >= stamp("2024-03-01")
    colder = rows.assign(temperature=rows["temperature"] - 3 * cold)
    medians = []
    for name, some in [("as it was", rows), ("colder", colder)]:
        site = far_site(tmp_path / name, rows=some, temperature='known = "ahead"')
        site.backfill("2024-03-01", "2024-03-02")
        medians.append(site.table("forecasts")["q50"][24:].mean())
    assert medians[1] - medians[0] == pytest.approx(10 * 3, rel=0.1)


def test_a_fall_in_the_load_is_followed_though_the_temperature_has_stopped(
    tmp_path, with_all_weather
):
    rows = without_temperature(years(), "2024-01-01", "2024-06-01")
    rows.loc[rows["time"] >= stamp("2024-02-01"), "load"] *= 0.7
    months = by_month(from_march_to_august(tmp_path, rows)[1])
    assert (months["q50"] / with_all_weather["q50"]).tolist() == pytest.approx([0.7] * 6, abs=0.05)


@pytest.mark.parametrize(("experts", "is_named"), [(ADDITIVE, True), (PAST_YEARS, False)])
def test_an_input_that_is_too_short_to_be_used_is_named(tmp_path, experts, is_named):
    rows = without_temperature(years(), "2020-01-01", "2024-01-01")  # the checks flag 15 hours
    site = far_site(tmp_path, rest=experts, rows=rows)
    printed = site.command_here("backfill", "--from=2024-03-01", "--to=2024-03-02", "--direct")
    note = "temperature is known on only 59 of the 1521 days with load, so the far experts leave"
    assert (note in " ".join(printed.stdout.split())) == is_named


def test_a_gap_is_filled_from_the_same_date_of_the_nearest_year():
    days = np.arange(4 * 365 + 100.0)
    filled = Past.of(np.where(days < 3 * 365 + 100, np.nan, days), 0, per_day=1).values[:, 0]
    assert (filled % 365).tolist() == (days % 365).tolist()


def test_a_season_that_no_year_has_is_not_filled_with_one_week():
    days = np.arange(300.0)
    filled = Past.of(np.where(days < 200, days, np.nan), 0, per_day=1).values[200:, 0]
    assert len(set(filled)) > 50
    assert filled.max() < 200


def test_a_short_window_is_a_short_history(tmp_path):
    rest = ADDITIVE + 'window = "20w"'
    site = far_site(tmp_path, 'every = "1mo"\nhorizon = "6mo"', rest)
    printed = site.command_here("backfill", "--from=2024-03-01", "--to=2024-03-02", "--direct")
    assert "With 140 days of history" in printed.stdout
    assert site.table("forecasts")["status"].iloc[[400, 3300]].tolist() == ["ok", "degraded"]


def test_a_short_window_still_loads_the_ten_years_that_the_normals_read(tmp_path):
    four = years(until="2024-01-01")
    older = [four.assign(time=four["time"] - pd.Timedelta(days=1461 * n)) for n in (2, 1)]
    site = far_site(tmp_path, rest=ADDITIVE + 'window = "20w"', rows=pd.concat([*older, years()]))
    site.backfill("2024-03-01", "2024-03-02")
    history, gate = site.job.history(at("2024-03-01")), at("2024-03-01")
    slots = history.frame.grid.slots_between(at("2014-03-02"), at("2015-03-02"))
    assert np.isfinite(history.observed(gate, slots, "temperature")).mean() > 0.9
