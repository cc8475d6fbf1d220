"""Bids, costs, risk, several gates a day, and fair comparisons."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import CHEAP, NEXT_DAY, ZONE, Site, assert_same_tables, command, feed, prices, stamp
from monitored import client_of

from gridchorus.core.errors import BadInput

COSTS = '[costs]\nshort = 30\nlong = 10\ncurrency = "EUR"\n'
VENDOR = '[[experts]]\nkind = "external"\nname = "vendor"\npath = "vendor.csv"\nlead = "48h"\n'
VARYING = '[costs]\nlong = 10\nshort = { path = "costs.csv", column = "short" %s }\n'


def with_vendor(site, since="2023-09-01"):
    rows = feed()[lambda rows: rows["time"] >= stamp(since)]
    return site.deliver(
        pd.DataFrame({"time": rows["time"], "value": rows["load"] + 2}), "vendor.csv"
    )


def with_costs(site, until="2024-05-01", later=30.0):
    """Being short costs 90 at noon, and else 30; from 25 March on, `later`."""
    times = feed(until)["time"]
    short = np.where(times.dt.tz_convert(ZONE).dt.hour == 12, 90.0, 30.0)
    short = np.where(times >= stamp("2024-03-25"), later, short)
    return site.deliver(pd.DataFrame({"time": times, "short": short}), "costs.csv")


def evaluated(site, *arguments):
    rows = json.loads(site.command_here("evaluate", "--json", *arguments).stdout)
    return pd.DataFrame(rows).set_index("forecaster")


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    site = with_vendor(Site(tmp_path_factory.mktemp("desk")), since="2024-03-27")
    site.configure(NEXT_DAY, CHEAP + VENDOR + "mix = false\n" + COSTS)
    site.backfill("2024-03-20", "2024-04-05")
    return site


def test_every_forecaster_bids_its_quantile_and_a_point_its_point(desk):
    forecasts, scores = desk.table("forecasts"), desk.table("scores")
    assert set(forecasts["bid_level"]) == {0.75}
    assert forecasts["bid"].tolist() == pytest.approx(forecasts["q75"].tolist())
    miss = scores["outcome"] - scores["bid"]
    assert scores["cost"].tolist() == pytest.approx(np.maximum(30 * miss, -10 * miss).tolist())
    theirs = desk.table("expert_forecasts").query("expert == 'climatology'")["q75"]
    assert scores.query("forecaster == 'climatology'")["bid"].tolist() == pytest.approx(
        theirs.tolist()
    )
    vendor = scores.query("forecaster == 'vendor'")
    assert vendor["cost"].tolist() == pytest.approx([20] * len(vendor), abs=0.01)


def test_a_point_forecast_is_compared_by_mae_on_its_own_rows_and_has_no_band(desk):
    scores = desk.table("scores").set_index(["forecaster", "target_start"])
    ours = scores.loc["gridchorus"].loc[scores.loc["vendor"].index]
    mae = (ours["median"] - ours["outcome"]).abs().mean()
    for board in (evaluated(desk), evaluated(desk, "--from", "2024-03-21")):
        row = board.loc["vendor"]
        assert (row["compared_by"], row["note"]) == ("mae", "as delivered")
        assert [row["our_score"], row["relative"]] == pytest.approx([mae, 2 / mae], rel=1e-3)
        assert row["our_cost"] == pytest.approx(ours["cost"].sum())
        assert np.isnan(row["coverage_90"])
    for text in (
        " ".join(desk.command_here("evaluate").stdout.split()),
        client_of(desk.store).get("/series/north/evaluation").text,
    ):
        assert "the best single forecaster, vendor, has an MAE" in text
        assert f"on the {len(ours)} of 383 forecasts that it gave" in text
        lost = ours["cost"].sum() - scores.loc["vendor"]["cost"].sum()
        assert f"lost {lost:,.0f} EUR" in text


def test_an_expert_that_is_not_mixed_changes_no_forecast_and_no_status(desk, site):
    site.configure(NEXT_DAY, CHEAP + COSTS).backfill("2024-03-20", "2024-04-05")
    assert_same_tables(desk, site, ["forecasts", "weights"], ignore=["settings_hash"])


def test_listing_only_a_vendor_is_remarked_on_unless_it_is_only_scored(site):
    assert "Only external" in " ".join(site.configure(rest=VENDOR).job.series.advice)
    job = site.configure(rest=VENDOR + "mix = false").job
    assert "Only external" not in " ".join(job.series.advice)
    assert {one.name: one.mixed for one in job.pool}.items() >= {
        "ridge": True,
        "vendor": False,
    }.items()


def test_half_an_hours_miss_costs_half_and_any_level_can_be_bid(site):
    site.configure('at = "10:00"\nhorizon = 4', CHEAP + "[costs]\nshort = 999\nlong = 1")
    site.series.write_text(site.series.read_text().replace('step = "1h"', 'step = "30min"'))
    site.deliver(feed("2023-10-05").set_index("time").resample("30min").ffill().reset_index())
    site.backfill("2023-10-01", "2023-10-03")
    assert (site.table("forecasts").eval("bid - q99") > 0).all()
    scores = site.table("scores").query("bid > outcome")
    assert scores["cost"].tolist() == pytest.approx(scores.eval("(bid - outcome) / 2").tolist())


def test_a_cost_is_used_only_as_known_at_the_gate_and_scored_as_it_was(site):
    with_costs(site, later=50.0).configure(NEXT_DAY, CHEAP + VARYING % "")
    site.backfill("2024-03-24", "2024-03-25")
    rows = site.table("forecasts")
    assert rows["bid_level"].tolist() == pytest.approx([0.75] * 12 + [0.9] + [0.75] * 11)
    assert set(rows["status"]) == {"ok"}
    scores = site.table("scores").query("outcome > bid")
    assert scores["cost"].tolist() == pytest.approx(scores.eval("50 * (outcome - bid)").tolist())


def test_a_cost_known_ahead_that_is_missing_degrades_the_forecast(site):
    with_costs(site, "2024-03-26", 40.0).configure(NEXT_DAY, CHEAP + VARYING % ', known = "ahead"')
    site.backfill("2024-03-24", "2024-03-26")
    known, missing = (rows for _, rows in site.table("forecasts").groupby("issued_at"))
    assert known["bid_level"].tolist() == pytest.approx([0.8] * 24)
    assert (set(known["status"]), set(missing["status"])) == ({"ok"}, {"degraded"})
    assert "The cost of being short is missing" in missing["reason"].iloc[0]
    assert "missing_cost" in set(site.table("events")["kind"])


@pytest.mark.parametrize("horizon", ["next_day", "rest_of_day"])
def test_several_gates_a_day_over_a_clock_change_run_as_they_backfill(tmp_path, horizon):
    schedule = f'at = ["15:00", "00:30", "10:00"]\nhorizon = "{horizon}"'
    rest = CHEAP + VARYING % ', delay = "20h"'
    live, back = (with_costs(Site(tmp_path / n)).configure(schedule, rest) for n in "ab")
    back.backfill("2024-03-29", "2024-04-01T01:00")
    with_costs(live, "2024-03-30").backfill("2024-03-29", "2024-03-30T16:00")
    for moment in ("2024-03-31T00:30", "2024-03-31T10:00", "2024-04-01T00:30"):
        with_costs(live, moment).run(moment)
    with_costs(live).run("2024-04-01T00:40")  # the costs come after the outcomes
    assert_same_tables(live, back, ["forecasts", "scores", "leaderboard"])
    sizes = back.table("forecasts").groupby("issued_at").size().tolist()[3:9]
    assert (
        sizes == {"next_day": [23] * 3 + [24] * 3, "rest_of_day": [23, 14, 9, 22, 14, 9]}[horizon]
    )


@pytest.mark.parametrize(
    ("schedule", "rest", "message"),
    [
        ('at = ["10:00", "10:00"]\nhorizon = 2', "", "each time of day once"),
        ('at = "23:30"\nhorizon = "rest_of_day"', "", "No interval of the day starts"),
        ('at = ["10:00", "15:00"]\nhorizon = 2', '[publish]\npath = "{day}.csv"', "Add {gate}"),
        (NEXT_DAY, "[costs]\nshort = 0\nlong = 1", "costs.short: A cost of 0"),
        (NEXT_DAY, "[costs]\nshort = 3", "costs.long: This value is missing"),
        (
            NEXT_DAY,
            '[costs]\nlong = 1\nshort = { path = "a.csv" }',
            "costs.short: column is missing",
        ),
        (NEXT_DAY, "[position]\nsize = 1", "use .costs"),
        (NEXT_DAY, "[position]\nsize = 1\nlevels = [0.05]", "such as 0.95"),
    ],
)
def test_settings_that_cannot_work_are_refused(site, schedule, rest, message):
    with pytest.raises(BadInput, match=message):
        assert site.configure(schedule, rest).job


@pytest.mark.parametrize(
    ("at", "gate", "is_issued"),
    [
        ("2024-03-25T10:00", "2024-03-25T10:00", True),
        ("2024-03-25T11:00", "2024-03-26T10:00", True),
        ("2024-04-04T11:00", "2024-04-05T10:00", False),
        ("2024-04-07T10:00", "2024-04-07T10:00", False),
    ],
)
def test_a_preview_is_of_the_gate_that_at_names(desk, tmp_path, at, gate, is_issued):
    done = desk.command_here("run", "--preview", "--at", at, "--out", tmp_path / "next.parquet")
    assert set(pd.read_parquet(tmp_path / "next.parquet")["issued_at"]) == {stamp(gate)}
    assert ("has been issued" in done.stdout) == is_issued


def test_export_interpolates_levels_as_the_api_does(desk, tmp_path):
    desk.command_here(
        "export", "forecasts", "--gate=latest", "--levels=0.667", "--out", tmp_path / "a.xlsx"
    )
    served = pd.DataFrame(
        client_of(desk.store).get("/api/series/north/forecast?levels=0.667").json()
    )
    assert pd.read_excel(tmp_path / "a.xlsx", engine="openpyxl")["q667"].tolist() == pytest.approx(
        served["q667"].tolist()
    )
    assert served["q667"].between(served["q66"], served["q67"]).all()


def test_text_in_a_workbook_is_no_formula(tmp_path):
    from openpyxl import load_workbook

    from gridchorus.pipeline.queries.files import write

    write(pd.DataFrame({"reason": ["=1+1"]}), tmp_path / "a.xlsx", "UTC")
    cell = load_workbook(tmp_path / "a.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_compare_scores_both_on_what_both_forecast(desk, tmp_path):
    other = with_vendor(Site(tmp_path)).configure(NEXT_DAY, VENDOR + COSTS)
    other.series.write_text(other.series.read_text().replace('"north"', '"rival"'))
    other.store = desk.store
    other.backfill("2024-03-26", "2024-04-10")
    found = json.loads(desk.command_here("compare", other.series, "--json").stdout)
    ours, theirs = (
        pd.read_parquet(desk.store / name / "scores").query("forecaster == 'gridchorus'")
        for name in ("north", "rival")
    )
    both = ours.merge(theirs, on=["issued_at", "lead"], suffixes=("_a", "_b"))
    assert found["n"] == len(both) == sum(row["n"] for row in found["by_lead"])
    assert [found["crps_a"], found["crps_b"]] == pytest.approx(
        both[["crps_a", "crps_b"]].mean().tolist()
    )
    assert found["cost_b"] == pytest.approx(both["cost_b"].sum())
    assert "real" in found["verdict"] and found["verdict"].endswith("rival is better.")
    assert "a name of its own" in desk.command_here("compare", desk.series).stderr


def test_a_price_has_its_risk_and_its_trading_day_everywhere(site, tmp_path):
    site.deliver(prices()).series.write_text(
        'name = "north"\nkind = "price"\ntime_zone = "Europe/London"\nstep = "trading_day"\n'
        'target = { path = "data.csv", column = "price" }\n'
        'schedule = { at = "18:00", horizon = 3 }\n'
        'position = { size = -50 }\nexperts = [{ kind = "smoothing" }]\n'
        'publish = { path = "{day}.csv" }\n'
    )
    site.backfill("2024-02-01", "2024-04-19")
    assert "value at risk" in site.command_here("run", "--at=2024-04-19T18:00", "--direct").stdout
    assert (site.folder / "2024-04-22.csv").exists()  # Friday's gate forecasts Monday
    risk = site.table("risk").merge(site.table("forecasts")[["issued_at", "lead", "q95", "q99"]])
    price = prices().set_index(pd.to_datetime(prices()["date"]).dt.date)["price"]
    last = price.reindex(risk["issued_at"].dt.date).ffill().to_numpy()
    exact = 50 * (risk["q95"].where(risk["level"] == 0.95, risk["q99"]) - last)
    assert risk["value_at_risk"].tolist() == pytest.approx(exact.tolist(), rel=1e-4)
    assert (risk["expected_shortfall"] > risk["value_at_risk"]).all()

    client = client_of(site.store)
    record = pd.DataFrame(client.get("/api/series/north/risk_evaluation").json())
    breached = 50 * (price.reindex(risk["day"]).to_numpy() - last) > risk["value_at_risk"]
    assert (
        record["breaches"].tolist()
        == breached.groupby([risk["lead"], risk["level"]]).sum().tolist()
    )
    assert (
        "north_2024-04-22.csv"
        in client.get("/api/series/north/forecast.csv").headers["content-disposition"]
    )
    assert "Monday 22 April 2024" in client.get("/series/north").text
    assert "Kupiec" in client.get("/series/north/evaluation").text
    for table in ("forecasts", "paths", "scores", "expert_forecasts", "weights", "risk"):
        command(
            "export",
            site.series,
            table,
            "--gate=latest",
            "--out",
            tmp_path / "t.csv",
            "--store",
            site.store,
        )
        assert pd.read_csv(tmp_path / "t.csv")["day"][0] == "2024-04-22", table
