"""Stations, and the checks on inputs."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from helpers import CHEAP, NEXT_DAY, ROOT, ZONE, Site, assert_same_tables, at, feed, prices, stamp

from gridchorus.core.history import History
from gridchorus.monitor.access import LOOPBACK
from gridchorus.monitor.app import create_app
from gridchorus.pipeline.operations.verify import verify
from gridchorus.pipeline.plan import make_plan
from gridchorus.pipeline.requests import Backfill
from gridchorus.pipeline.runs.repair import repair
from gridchorus.pipeline.steps.ingest import ingest
from gridchorus.sources.stations import matched_stations

ALL, FORECASTS = ["t_a", "t_b", "t_c"], ["fc_a", "fc_b", "fc_c"]
FORECAST = '[inputs.temperature.forecast]\npath = "data.csv"\ncolumn = "fc_*"\nlead = "48h"'
FAULT, END = "2024-04-10T06:00", "2024-04-16"


def weather(since="2024-02-20", until="2024-04-20"):
    """Three stations, 9 degrees apart, and their forecasts."""
    rows = feed(until)[lambda rows: rows["time"] >= stamp(since)]
    noise = np.random.default_rng(0).normal(0, 0.3, (6, len(rows)))
    for name, offset, own in zip(ALL + FORECASTS, [-4, -1, 5] * 2, noise, strict=True):
        rows[name] = (rows["temperature"] + offset + own).round(2)
    return rows


def with_stations(site, rows, more=FORECAST, column="t_*", schedule=NEXT_DAY):
    site.configure(schedule, temperature=more).deliver(rows)
    site.series.write_text(site.series.read_text().replace('"temperature"', f'"{column}"'))
    return site


def spoiled(rows, columns, spoil, since=FAULT, until=END):
    during = rows["time"].between(stamp(since), stamp(until), "left")
    rows.loc[during, columns] = spoil(rows[columns], rows[columns][during])
    return rows


def ingested(site):
    return ingest(job := site.job, make_plan(job, Backfill(None, None, False), job.store.state()))


def flags(site):
    """For each variable that has flags, its flagged rows."""
    versions = ingested(site).versions.items()
    found = {name: rows[rows["flag"] != ""] for name, rows in versions if name != "target"}
    return {name: rows for name, rows in found.items() if len(rows)}


FAULTS = {
    "range": lambda _, bad: bad * 0 + 9999,
    "fahrenheit": lambda _, bad: bad * 1.8 + 32,
    "kelvin": lambda _, bad: bad + 273.15,
    "flat": lambda _, bad: bad * 0 + bad.iloc[0],
    "zero": lambda _, bad: bad * 0,
    "shifted": lambda whole, _: whole.shift(11),
}


def test_stations_are_kept_apart_beside_their_mean(site):
    with_stations(site, rows := weather()).backfill("2024-04-09", "2024-04-10")
    history, gate = site.job.history(at("2024-04-09")), at("2024-04-09T10:00")
    slots = history.frame.grid.slot(np.array([gate - 3600, gate]))
    assert history.stations("temperature") == [f"temperature@{name}" for name in ALL]
    before, after = (rows[rows["time"] == stamp(f"2024-04-09T{h}:00")] for h in ("09", "10"))
    copy = pickle.loads(pickle.dumps(History(history.frame, dict(history._variables))))
    for seen in (history, copy):  # the copy is what an expert in a child process gets
        found = seen.values(gate, slots, "temperature@t_c")
        assert found.tolist() == [before["t_c"].item(), after["fc_c"].item()]
    assert history.values(gate, slots, "temperature")[0] == before[ALL].mean(axis=1).item()
    assert set(site.table("forecasts")["status"]) == {"ok"}
    assert not ingested(site).versions


@pytest.mark.parametrize(
    ("forecast", "expected"),
    [
        (["obs_b", "obs_a"], ["obs_b", "obs_a"]),
        (["b_fc", "a_fc"], ["obs_b", "obs_a"]),
        (["x", "y"], ["obs_a", "obs_b"]),
        (["x", "y", "z"], ["x", "y", "z"]),
    ],
)
def test_forecasts_are_matched_to_stations(forecast, expected):
    assert matched_stations(forecast, ["obs_a", "obs_b"]) == expected


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("columns", [ALL, FORECASTS, ["t_b"], ["temperature"]], ids=str)
def test_a_fault_is_flagged_while_it_lasts(site, fault, columns):
    rows, single = spoiled(weather(), columns, FAULTS[fault]), columns == ["temperature"]
    with_stations(site, rows, "" if single else FORECAST, "temperature" if single else "t_*")
    found = flags(site)
    names = {"t_a": ["", "@"], "fc_a": [".forecast", "@.forecast"], "t_b": ["@"]}.get(
        columns[0], [""]
    )
    assert list(found) == [f"temperature{name}" for name in names]
    hours = (next(iter(found.values()))["start"].to_numpy() - at(FAULT)) // 3600
    delay, lasts = {"flat": 12, "zero": 12, "shifted": 48}.get(fault, 0), 138
    assert set(range(delay, lasts)) <= set(hours) <= set(range(lasts + 24 * (fault == "shifted")))


@pytest.mark.parametrize(
    "spoil", [FAULTS["range"], lambda _, bad: bad * np.nan], ids=["9999", "gone"]
)
def test_a_lost_station_does_not_move_the_mean_and_is_reported(site, spoil):
    with_stations(site, spoiled(weather(), ["t_c"], spoil)).backfill("2024-04-09", "2024-04-12")
    mean = site.table("observations").query("variable == 'temperature'")
    assert np.abs(mean["value"].to_numpy() - weather()[ALL].mean(axis=1).to_numpy()).max() < 0.8
    rows = site.table("forecasts").groupby("issued_at").first()
    assert rows["status"].tolist() == ["ok", "degraded", "degraded"]
    assert "temperature" in rows["reason"].iloc[1] and "t_c" in rows["reason"].iloc[1]
    assert [one.kind for one in site.job.store.state().conditions.values()] == ["bad_input"]
    site.backfill(None, "2024-04-18")
    assert not site.job.store.state().conditions


def test_one_bad_station_of_many_is_a_note_and_shows_in_the_monitor(site):
    rows = spoiled(weather(), ["t_c"], FAULTS["range"])
    with_stations(site, rows, 'known = "ahead"', "*_[abc]").backfill("2024-04-10", "2024-04-11")
    assert set(site.table("forecasts")["status"]) == {"ok"}
    assert [one.kind for one in site.job.store.state().conditions.values()] == ["station_bridged"]
    event = site.table("events").query("kind == 'input_range'").iloc[0]
    assert event["severity"] == "warning"
    assert "The input temperature at the station t_c reads 9999" in event["message"]
    client = TestClient(create_app(str(site.store), LOOPBACK), base_url="http://127.0.0.1")
    table = client.get("/series/north/data").text.partition('id="stations"')[2]
    assert "range: 9,999" in table and table.index("t_c") < table.index("t_a")


def test_one_cell_of_a_forecast_degrades_only_its_gate(site):
    rows = spoiled(
        weather(), ["fc_a"], lambda _, bad: bad * 0 + 999, "2024-04-11T12", "2024-04-11T13"
    )
    with_stations(site, rows, FORECAST.replace("fc_*", "fc_a")).backfill("2024-04-09", "2024-04-13")
    rows = site.table("forecasts").groupby("issued_at").first()
    assert rows["status"].tolist() == ["ok", "degraded", "degraded", "ok"]
    assert (
        rows["reason"].iloc[1].startswith("The forecast of temperature reads 999 for 2024-04-11T12")
    )
    assert "missing_input" not in set(site.table("events")["kind"])


def test_a_forecast_that_always_had_another_unit_is_shown_up_by_what_was_observed(site):
    rows = spoiled(weather(), FORECASTS, FAULTS["fahrenheit"], "2024-01-01", "2025-01-01")
    found = flags(with_stations(site, rows))["temperature.forecast"]
    assert set(found["flag"]) == {"unit"} and len(found) >= len(rows) - 4 * 24


@pytest.mark.parametrize("column", ["t_*", "t_a"])
@pytest.mark.parametrize("hours_to_build_up", [1, 48])
def test_a_heat_wave_past_the_record_passes(site, column, hours_to_build_up):
    def heat(whole, hot):
        rise = (whole.max() + 8 - hot.max()).max()
        return hot + rise * np.minimum(np.arange(1, len(hot) + 1) / hours_to_build_up, 1)[:, None]

    assert not flags(with_stations(site, spoiled(weather(), ALL + FORECASTS, heat), column=column))


def test_weather_that_stands_still_by_nature_passes(site):
    rows = weather()
    hour, wave = np.arange(len(rows)), np.sin(np.arange(len(rows)) / 7)
    inputs = {
        "irradiance": np.maximum(600 * np.sin(hour * np.pi / 12), 0).round(),
        "cloud": np.select([hour < 800, hour < 1100], [0, 100], 50 + 50 * wave),
        "humidity": np.where((hour > 900) & (hour < 1000), 100, 70 + 20 * wave),
        "wind": np.where((hour > 900) & (hour < 950), 0, 4 + 3 * wave),
        "strike": (hour > 1000) * 1,
    }
    tables = "".join(f'[inputs.{name}]\npath = "data.csv"\ncolumn = "{name}"\n' for name in inputs)
    assert not flags(site.configure(rest=tables + CHEAP).deliver(rows.assign(**inputs)))


def test_a_lasting_change_of_unit_is_accepted_after_four_weeks_but_not_at_one_station(site):
    since = "2024-03-10"
    rows = spoiled(weather(), ALL, FAULTS["fahrenheit"], since, "2025-01-01")
    hours = (flags(with_stations(site, rows, ""))["temperature"]["start"] - at(since)) // 3600
    assert hours.tolist() == list(range(28 * 24))
    rows = spoiled(weather(), ["t_a"], FAULTS["fahrenheit"], since, "2025-01-01")
    assert len(flags(site.deliver(rows))["temperature@"]) == (rows["time"] >= stamp(since)).sum()


def test_trust_and_exclude_overrule_the_checks_from_the_next_run(site):
    rows = spoiled(weather(), ALL, FAULTS["fahrenheit"])
    with_stations(site, rows, "").backfill("2024-04-11", "2024-04-12")
    levers = f'trust = [["{FAULT}", "{END}"]]\nexclude = [["2024-04-01", "2024-04-02"]]'
    with_stations(site, rows, levers).backfill(None, "2024-04-13")
    assert site.table("forecasts").groupby("issued_at")["status"].first().tolist() == [
        "degraded",
        "ok",
    ]
    history = site.job.history(at("2024-04-11"))
    slots = history.frame.grid.slot(np.array([at("2024-04-01"), at(FAULT)]))
    for name in ("temperature", "temperature@t_a"):
        for gate, known in [
            ("2024-04-11T10:00", [True, False]),
            ("2024-04-12T10:00", [False, True]),
        ]:
            assert np.isfinite(history.values(at(gate), slots, name)).tolist() == known
    assert not ingested(site).versions


@pytest.mark.parametrize("more", ["", 'known = "ahead"'])
def test_runs_and_a_backfill_come_to_the_same_verdicts(tmp_path, more):
    rows = spoiled(weather(), ["t_a"], lambda _, bad: bad * np.nan, "2024-04-09", "2024-04-11")
    rows = spoiled(rows, ["t_b"], FAULTS["flat"], "2024-04-09T20:00", "2024-04-11")
    rows = spoiled(rows, ALL, FAULTS["shifted"], "2024-04-11")
    live, whole = (with_stations(Site(tmp_path / name), rows, more) for name in ("live", "whole"))
    for day in range(9, 15):
        until = stamp(f"2024-04-{day:02}T10:00") + pd.Timedelta(hours=38 * bool(more))
        live.deliver(rows[rows["time"] < until]).backfill(
            "2024-04-09" if day == 9 else None, f"2024-04-{day + 1}"
        )
    whole.deliver(rows[rows["time"] < until]).backfill("2024-04-09", "2024-04-15")
    assert_same_tables(live, whole, ["forecasts"])
    one, other = (
        site.table("observations").set_index(["variable", "start"])[["value", "flag"]].sort_index()
        for site in (live, whole)
    )
    pd.testing.assert_frame_equal(one, other, check_exact=True)
    assert {"flat", "shifted"} <= set(one["flag"])


def test_a_station_taken_out_of_the_settings_leaves_the_mean(site):
    with_stations(site, rows := weather(), "").backfill("2024-04-09", "2024-04-10")
    with_stations(site, rows, "", "t_[ab]").backfill(None, "2024-04-11")
    mean = site.table("observations").query("variable == 'temperature' and version == 2")
    np.testing.assert_allclose(mean["value"], rows[ALL[:2]].mean(axis=1), atol=1e-9)
    assert set(site.table("forecasts")["status"]) == {"ok"}


@pytest.mark.parametrize("part", ["temperature@", "temperature", "temperature@+forecast"])
def test_a_damaged_file_is_read_again(site, part):
    rows = spoiled(weather(), ["t_c"], FAULTS["range"])
    with_stations(site, rows).backfill("2024-04-09", "2024-04-10")
    before = site.table("observations")
    (site.store / f"north/observations/year=2024/2024.{part}.parquet").write_bytes(b"PAR1")
    assert not repair(site.job).faults
    pd.testing.assert_frame_equal(site.table("observations"), before)


def test_a_store_of_format_1_gains_the_past_of_its_stations(site):
    shutil.copytree(ROOT / "tests/stores/format_1", site.store / "north")
    before = site.table("observations").query("variable == 'temperature'")
    rows = feed("2024-04-03T10:00")[lambda rows: rows["time"] >= stamp("2024-03-10")]
    site.configure('at = "10:00"\nhorizon = 2', top="levels = [0.1, 0.5, 0.9]")
    site.series.write_text(site.series.read_text().replace('"temperature"', '"t_*"'))
    site.deliver(rows.assign(t_a=rows["temperature"] - 2, t_b=rows["temperature"] + 2))
    site.run("2024-04-03T10:00")
    after = site.table("observations")
    station = after.query("variable == 'temperature@t_b'")[: len(before)]
    assert station["known_at"].tolist() == before["known_at"].tolist()
    np.testing.assert_allclose(station["value"], before["value"] + 2)
    assert set(after["version"]) == {1}
    assert not {"revision", "late_value"} & set(site.table("events")["kind"])
    assert not verify(site.job).faults


def test_an_input_of_a_price_is_checked_too(site):
    rows = prices().assign(gas=lambda rows: (rows["price"] / 2).round(2))
    rows.loc[rows.index[-5], "gas"] = 9999
    site.deliver(rows).series.write_text(
        f'name = "north"\nkind = "price"\ntime_zone = "{ZONE}"\nstep = "trading_day"\n'
        '[target]\npath = "data.csv"\ncolumn = "price"\n'
        '[inputs.gas]\npath = "data.csv"\ncolumn = "gas"\n'
        '[schedule]\nat = "18:00"\nhorizon = 1\n[[experts]]\nkind = "random_walk"'
    )
    site.backfill("2024-04-23", "2024-04-26")
    assert site.table("forecasts")["status"].tolist() == ["ok", "degraded", "ok"]
