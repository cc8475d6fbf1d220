"""Paths have the published quantiles, and periods and chances are what the paths say."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import (
    CHEAP,
    FROM_PATHS,
    NEXT_DAY,
    ROOT,
    ZONE,
    Site,
    assert_same_tables,
    at,
    feed,
    prices,
    stamp,
)
from monitored import client_of

import gridchorus
from gridchorus.core.errors import BadInput, Damaged
from gridchorus.pipeline.operations.verify import verify
from gridchorus.pipeline.queries.export import select
from gridchorus.pipeline.queries.health import health
from gridchorus.pipeline.runs.repair import repair

ROLLING = 'every = "1h"\nhorizon = 24'
LEVELS = [f"q{percent:02}" for percent in range(1, 100)]
USUAL = feed("2024-04-01")["load"].tail(24 * 7)
HIGH, LOW = round(USUAL.quantile(0.95)), round(USUAL.quantile(0.05))
SETTINGS = f"""
[limits]
transformer = {HIGH}
feed_in = {{ below = {LOW}, alert_at = 0.2 }}
[blocks]
peak = {{ weekdays = [1, 2, 3, 4, 5], hours = [8, 20] }}
{CHEAP}"""


@pytest.fixture(scope="module")
def daily(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("daily")).configure(NEXT_DAY, SETTINGS)
    site.backfill("2024-03-20", "2024-04-04")
    return site


def paths_of(site, gate):
    rows = select(site.job, "paths", gate)
    return rows.pivot(index="target_start", columns="path", values="value")


def assert_have_the_quantiles(paths, forecast):
    """Of 200 paths, 2 lie under the first percentile, 4 under the second, and so on."""
    ordered, quantiles = np.sort(paths.to_numpy(), axis=1), forecast[LEVELS].to_numpy()
    assert paths.shape == (len(forecast), 200)
    assert (ordered[:, 1:-1:2] <= quantiles).all()
    assert (quantiles <= ordered[:, 2::2]).all()


@pytest.mark.parametrize(("gate", "hours"), [("2024-03-20T10:00", 24), ("2024-03-30T10:00", 23)])
def test_a_days_figures_are_those_of_its_paths(daily, gate, hours):
    paths, forecast = paths_of(daily, gate), select(daily.job, "forecasts", gate)
    assert len(paths) == hours
    assert_have_the_quantiles(paths, forecast)
    local = paths.index.tz_convert(ZONE)
    in_block = (local.day_of_week < 5) & (local.hour >= 8) & (local.hour < 20)
    wanted = {"peak": paths.max(), "minimum": paths.min(), "energy": paths.sum()}
    wanted |= {"energy_peak": paths[in_block].sum(), "energy_off_peak": paths[~in_block].sum()}
    periods = select(daily.job, "periods", gate).query("period == 'day'").set_index("quantity")
    for name, values in wanted.items():
        expected = [values.mean(), *np.quantile(values, [0.05, 0.5, 0.99], method="hazen")]
        assert periods.loc[name, ["mean", "q05", "q50", "q99"]].tolist() == pytest.approx(
            expected, 1e-5
        )
    shares = paths.idxmax().value_counts(normalize=True).reindex(paths.index, fill_value=0)
    assert forecast["p_peak"].tolist() == pytest.approx(shares.tolist())
    assert set(forecast["day"]) == set(local.date)
    chances = select(daily.job, "chances", gate).query("period == 'day'")
    assert dict(zip(chances["limit"], chances["probability"], strict=True)) == {
        "transformer": (paths.max() > HIGH).mean(),
        "feed_in": (paths.min() < LOW).mean(),
    }


def test_periods_are_scored_against_what_happened(daily):
    day = feed("2024-03-27").set_index("time")["load"].tail(24)
    scores = daily.table("period_scores").query("period_start == @day.index[0]")
    of_day = scores.query("period == 'day'").set_index("quantity")
    assert of_day["outcome"][["peak", "energy"]].tolist() == pytest.approx([day.max(), day.sum()])
    assert of_day.loc["limit transformer", "outcome"] == (day.max() > HIGH)
    chances = select(daily.job, "forecasts", "2024-03-25T10:00")["p_peak"].to_numpy()
    brier = ((chances - (day == day.max()).to_numpy()) ** 2).sum()
    assert of_day.loc["peak_time", "score"] == pytest.approx(brier, abs=1e-6)
    assert set(scores.query("quantity == 'paths'")["rule"]) == {"energy", "variogram"}
    assert "day: peak_time" in daily.command_here("evaluate").stdout


def test_a_peak_that_was_already_seen_lies_inside_its_band(site):
    site.configure('at = "22:00"\nhorizon = 2').backfill("2024-03-20", "2024-03-28")
    peaks = site.table("period_scores").query("period == 'day' and quantity == 'peak'")
    settled = peaks[np.isclose(peaks["forecast"], peaks["outcome"], rtol=1e-6)]
    assert len(settled) > 3
    assert settled["pit"].between(0.05, 0.95).all()


def test_a_likely_limit_is_an_alert_and_a_metric(daily):
    chances = daily.table("chances").query("period == 'horizon' and limit == 'feed_in'")
    is_likely = chances["probability"] > 0.2
    begins = chances["issued_at"][is_likely & ~is_likely.shift(fill_value=False)]
    events = daily.table("events").query("kind == 'limit_likely'")
    assert 0 < is_likely.sum() < len(chances)
    assert events["at"].tolist() == begins.tolist()
    kinds = [alert.kind for alert in health(daily.job, at("2024-04-03T11:00")).alerts.values()]
    assert ("limit_likely" in kinds) == is_likely.iloc[-1]
    metric = f'chance_ratio{{limit="feed_in",series="north"}} {chances["probability"].iloc[-1]}'
    assert metric in client_of(daily.store).get("/metrics").text


def test_the_api_and_the_page_give_the_same_figures(daily):
    client, gate = client_of(daily.store), "?gate=2024-03-25T10:00"
    paths = pd.DataFrame(client.get(f"/api/series/north/paths{gate}").json())
    assert paths["value"].tolist() == pytest.approx(paths_of(daily, gate[6:]).stack().tolist())
    peak = client.get(f"/api/series/north/periods{gate}").json()[0]
    assert (peak["period"], peak["quantity"]) == ("day", "peak")
    assert len(client.get(f"/api/series/north/chances{gate}").json()) == 4
    page = client.get(f"/series/north{gate}").text
    assert page.index("Tuesday 26 March 2024") < page.index(f'id="peak">{peak["q50"]:,.0f}')
    assert client.get(f"/api/series/north/forecast{gate}").json()[0]["day"] == "2024-03-26"


def test_hourly_runs_draw_a_backfills_paths_and_count_the_hours_that_have_passed(tmp_path):
    whole, live = (
        Site(tmp_path / name).configure(ROLLING, SETTINGS, 'delay = "1h"') for name in "ab"
    )
    whole.deliver(feed("2024-03-31T15:00")).backfill("2024-03-27", "2024-03-31T16:00")
    live.deliver(feed("2024-03-30T11:00")).backfill("2024-03-27", "2024-03-30T12:00")
    early = paths_of(live, "2024-03-29T07:00")
    for gate in ("2024-03-30T12:00", "2024-03-31T01:00", "2024-03-31T14:00", "2024-03-31T15:00"):
        live.deliver(feed(gate)).run(gate)
    assert_same_tables(whole, live, [*FROM_PATHS, "forecasts", "chances"])
    pd.testing.assert_frame_equal(paths_of(live, "2024-03-29T07:00"), early, check_exact=True)

    paths = paths_of(live, "latest").loc[: stamp("2024-03-31T23:00")]
    seen = feed("2024-03-31T14:00").set_index("time")["load"]
    bridged = (seen.iloc[-1] + paths.iloc[0]) / 2  # the hour from 14:00 is not due yet
    periods = (
        select(live.job, "periods", "latest").query("quantity == 'energy'").set_index("period")
    )
    for period, start in [("day", "2024-03-31"), ("month", "2024-03-01")]:
        energy = seen[stamp(start) :].sum() + bridged + paths.sum()
        assert periods.loc[period, "mean"] == pytest.approx(energy.mean())
        assert periods.loc[period, "period_start"] == stamp(start)
    assert select(live.job, "forecasts", "latest")["p_peak"].notna().sum() == 9


def test_a_day_with_a_missing_hour_has_no_figures(site):
    rows = feed("2024-03-12T12:00")
    site.configure(ROLLING).deliver(rows[rows["time"] != stamp("2024-03-12T03:00")])
    site.backfill("2024-03-12T12:00", "2024-03-12T13:00")
    assert set(site.table("periods")["period"]) == {"horizon"}


def test_quarter_hours_of_a_day_with_25_hours(site):
    rows = feed("2023-11-01").set_index("time").resample("15min").ffill()
    rows["load"] += np.random.default_rng(0).normal(0, 2, len(rows))
    site.configure(NEXT_DAY).deliver(rows.reset_index())
    site.series.write_text(site.series.read_text().replace('"1h"', '"15min"'))
    site.backfill("2023-10-28", "2023-10-29")
    assert len(paths := paths_of(site, "latest")) == 100
    energy = site.table("periods").query("period == 'day' and quantity == 'energy'")
    assert energy["mean"].item() == pytest.approx(paths.sum().mean() / 4)


def test_the_paths_of_prices_wander(site):
    site.deliver(prices(), "prices.csv").series.write_text(
        'name = "north"\nkind = "price"\ntime_zone = "Europe/London"\nstep = "trading_day"\n'
        'target = { path = "prices.csv", column = "price" }\nlimits = { stop = 1e6 }\n'
        'schedule = { at = "18:00", horizon = 5 }\nexperts = [{ kind = "smoothing" }]'
    )
    site.backfill("2024-04-19", "2024-04-20")
    paths, forecast = paths_of(site, "latest"), select(site.job, "forecasts", "latest")
    assert_have_the_quantiles(paths, forecast)
    assert np.corrcoef(paths)[0, 1:] == pytest.approx(np.arange(2, 6) ** -0.5, abs=0.04)
    assert [str(day) for day in forecast["day"][[0, 4]]] == ["2024-04-22", "2024-04-26"]
    assert site.table("chances")["probability"].tolist() == [0] * 6
    assert "Up to Friday 26 April" in client_of(site.store).get("/series/north").text
    with pytest.raises(BadInput, match="Only a load"):
        select(site.job, "periods")


def test_few_published_levels_change_no_path(daily, site):
    site.configure(NEXT_DAY, SETTINGS, top="levels = [0.5]").backfill("2024-03-20", "2024-03-23")
    pd.testing.assert_frame_equal(paths_of(site, "latest"), paths_of(daily, "2024-03-22T10:00"))


def test_a_gate_of_the_first_format_has_paths_before_and_after_its_migration(site):
    site.configure('at = "10:00"\nhorizon = 2', "", top="levels = [0.1, 0.5, 0.9]")
    site.deliver(feed("2024-04-03T10:00")[lambda rows: rows["time"] >= stamp("2024-03-10")])
    shutil.copytree(ROOT / "tests/stores/format_1", site.store / "north")
    before, forecast = paths_of(site, "latest"), select(site.job, "forecasts", "latest")
    assert (before.to_numpy() < forecast[["q10"]].to_numpy()).sum(axis=1).tolist() == [20, 20]
    assert np.corrcoef(before)[0, 1] > 0.7
    site.run("2024-04-03T10:00")
    pd.testing.assert_frame_equal(paths_of(site, "2024-04-02T10:00"), before, check_exact=True)


def test_lost_paths_are_not_passed_off_as_default_ones_and_are_made_again(daily, site):
    site.configure(NEXT_DAY, SETTINGS)
    shutil.copytree(daily.store, site.store)
    for table in ("_paths", "periods", "chances"):
        shutil.rmtree(site.store / "north" / table / "month=2024-03")
    with pytest.raises(Damaged, match="verify --repair"):
        paths_of(site, "2024-03-25T10:00")
    repair(site.job)
    assert not verify(site.job).faults
    assert_same_tables(daily, site, [*FROM_PATHS, "chances"])


def test_a_rebuild_keeps_the_paths_and_periods_that_run_published(site):
    site.configure(NEXT_DAY, SETTINGS).backfill("2024-03-20", "2024-03-24")
    site.run("2024-03-24T10:00")

    def of(gate):
        return [select(site.job, name, gate) for name in ("paths", "periods", "chances")]

    published, replayed = of("latest"), of("2024-03-23T10:00")
    site.configure(NEXT_DAY, f'[aggregator]\nmethod = "uniform"\n{SETTINGS}').backfill(rebuild=True)
    assert all(map(pd.DataFrame.equals, of("latest"), published))
    assert not of("2024-03-23T10:00")[1].equals(replayed[1])
    assert not verify(site.job).faults


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("[limits]\na = { above = 1, below = 0 }", "either above or below"),
        ("[limits]\na = { above = 1, alert_at = 20 }", "alert_at"),
        ("[blocks]\na = { weekdays = [0] }", "weekdays"),
        ("[blocks]\na = {}\noff_a = {}", "Remove off_a"),
    ],
)
def test_unclear_limits_and_blocks_are_refused(site, settings, message):
    with pytest.raises(BadInput, match=message):
        site.configure(rest=settings).job  # noqa: B018


def test_python_gives_the_paths_and_their_chart(daily):
    north = gridchorus.open(daily.store)
    assert len(north.paths) == 200 * len(north.forecasts)
    drawn = north.plot_paths(count=3).data
    assert np.array([line.y for line in drawn]) == pytest.approx(
        paths_of(daily, "latest").T[:3].to_numpy(), 1e-5
    )
