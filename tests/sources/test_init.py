"""`init` writes what an expert would, and says what it used, assumed and left out."""

import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from helpers import CHEAP, ZONE, command, feed, stamp
from monitored import client_of

from gridchorus.core.errors import BadInput
from gridchorus.pipeline.fleet.series_files import Fleet
from gridchorus.sources.onboarding.guesses import likely_holidays
from gridchorus.sources.variables import read_sources

END = "2023-10-30T10:00"  # the day after the clocks went back


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GRIDCHORUS_STORE", raising=False)


def load():
    return feed(END)[["time", "load"]].rename(columns={"load": "Demand (MW)"})


def weather(until=END, since="2023-09-01", name="temperature"):
    rows = feed(until)[["time", "temperature"]].rename(columns={"temperature": name})
    return rows[rows["time"] >= stamp(since)]


def init(*options, **files):
    """Run init on some frames, by file name. Returns the settings, and what it printed."""
    for name, rows in files.items():
        rows.to_csv(f"{name}.csv", index=False)
    names = [f"{name}.csv" for name in files]
    said = command("init", *names, "--out", "a.toml", "--force", "--time-zone", ZONE, *options)
    return tomllib.loads(Path("a.toml").read_text()), said


def statuses():
    """Those of the last three gates: two of a backfill, and one of a run."""
    Path("a.toml").write_text(Path("a.toml").read_text() + CHEAP)
    command("backfill", "a.toml", "--from", "2023-10-28", "--to", "2023-10-30", "--direct")
    command("run", "a.toml", "--at", END, "--direct")
    return list(pd.read_parquet("gridchorus-data/a/forecasts").groupby("issued_at")["status"].min())


def test_weather_beyond_the_last_load_is_the_forecast():
    written, said = init(weather=weather("2023-11-02"), load=load())
    assert written["target"]["path"] == "load.csv"
    assert written["inputs"]["temperature"]["known"] == "ahead"
    assert "will look too good" in said and "Advice" not in said
    assert statuses() == ["ok"] * 3


def test_weather_that_ends_now_is_no_forecast_though_the_load_is_late():
    shift = pd.Timestamp.now("UTC").floor("h") - stamp(END)
    late, observed = (rows.assign(time=rows["time"] + shift) for rows in (load()[:-48], weather()))
    written, said = init(load=late, weather=observed)
    assert "known" not in written["inputs"]["temperature"] and "no weather forecast" in said


@pytest.mark.parametrize("column", ["temperature", "temp_fc"])
def test_the_observed_weather_stands_in_for_a_forecast_without_history(column):
    coming = weather("2023-11-02", since="2023-10-30", name=column)
    written, said = init(load=load(), coming=coming, weather=weather())
    temperature = written["inputs"]["temperature"]
    assert (temperature["path"], temperature["known"]) == ("weather.csv", "ahead")
    assert temperature["forecast"]["path"] == "coming.csv" and "has no history" in said
    assert statuses() == ["ok"] * 3


def test_a_lead_is_never_guessed():
    both = weather().merge(weather("2023-11-02", name="temperature_forecast"), how="outer")
    written, said = init(load=load(), weather=both)
    temperature = written["inputs"]["temperature"]
    assert "known" not in temperature and "lead" not in temperature["forecast"]
    assert "Give --lead" in said
    _, said = init("--lead", "24h", "--horizon", "next_day", load=load(), weather=both)
    assert "every forecast will be degraded" in said
    written, said = init("--lead", "24h", load=load(), weather=both)
    assert written["inputs"]["temperature"]["forecast"]["lead"] == "24h"
    assert written["schedule"] == {"at": "10:00", "horizon": 24} and "Warnings" not in said
    assert statuses() == ["ok"] * 3


@pytest.mark.parametrize("observed", [True, False])
def test_a_file_of_dated_forecasts(observed):
    rows = weather("2023-11-02")
    runs = [rows.assign(run_time=rows["time"].dt.floor("D") - pd.Timedelta(days=d)) for d in (1, 2)]
    files = {"load": load(), "runs": pd.concat(runs)} | ({"weather": weather()} if observed else {})
    temperature = init(**files)[0]["inputs"]["temperature"]
    assert temperature["forecast"]["known_at"] == "run_time" and "known" not in temperature
    assert statuses() == ["ok"] * 3


def test_every_role_and_station_and_nothing_else():
    rows = weather(name="temperature_a")
    t = rows["temperature_a"]
    rows = rows.assign(
        temperature_b=t + 2, temperature_f=t * 1.8 + 32, apparent_temperature=t,
        dew_point_2m=t - 4, relative_humidity_2m=60 + t, cloud_cover=40 + t, cloud_cover_low=t,
        wind_speed_10m=9 + t / 9, wind_direction_10m=t + 20, shortwave_radiation=t * t,
        direct_radiation=t, pressure=t + 990,
    )  # fmt: skip
    written, said = init(load=load().assign(wind=2000 + t), weather=rows)
    assert {role: one["column"] for role, one in written["inputs"].items()} == {
        "temperature": ["temperature_a", "temperature_b"],
        "dew_point": "dew_point_2m",
        "humidity": "relative_humidity_2m",
        "irradiance": "shortwave_radiation",
        "cloud": "cloud_cover",
        "wind": "wind_speed_10m",
    }
    assert "'temperature_f'" in said.partition("Left out")[2] and "'wind' in load.csv" in said


def test_files_of_weather_that_continue_each_other_are_joined():
    files = {"new": weather(since="2023-10-01"), "old": weather("2023-10-01"), "load": load()}
    written, said = init(**files, town=weather(since="2023-09-05"))
    assert written["inputs"]["temperature"]["path"] == ["old.csv", "new.csv"]
    assert "town.csv: it covers the same time" in said


@pytest.mark.parametrize("days", [-365, 365])
def test_load_and_weather_that_do_not_overlap(days):
    rows = weather()
    _, said = init(load=load(), weather=rows.assign(time=rows["time"] + pd.Timedelta(days=days)))
    assert "do not overlap" in said.partition("Warnings")[2]


@pytest.mark.parametrize("shape", ["wide", "long"])
def test_a_fleet(shape):
    rows = feed(END)[["time", "load", "temperature"]]
    if shape == "wide":
        init("--column", "zone*", data=rows.assign(zone1=rows["load"], zone2=2 * rows.pop("load")))
    else:
        doubled = rows.assign(area="zone2", load=2 * rows["load"], temperature=3.5)
        init(data=pd.concat([rows.assign(area="zone1"), doubled]))
    jobs = Fleet.open(["a.toml"], "store").jobs
    assert [job.series.name for job in jobs] == ["a_zone1", "a_zone2"]
    one, two = (read_sources(job.series).variables for job in jobs)
    assert list(two["target"].rows["value"]) == pytest.approx(list(2 * one["target"].rows["value"]))
    assert (set(two["temperature"].rows["value"]) == {3.5}) == (shape == "long")


def test_a_load_with_any_name_comes_before_the_weather():
    rows = feed(END)[["time", "temperature", "load"]].rename(columns={"load": "y"})
    written, _ = init(data=rows.assign(humidity=rows["temperature"] + 50))
    assert written["target"]["column"] == "y" and len(written["inputs"]) == 2


@pytest.mark.parametrize("form", ["register", "column of units", "hours, then quarters"])
def test_energy_becomes_power(form):
    times = pd.date_range("2024-02-05", periods=4 * 96, freq="15min", tz="UTC")
    energy = pd.Series(1 + times.hour / 10, times) / 4
    if form == "register":
        rows = (500 + energy.cumsum() - energy).to_frame("reading (kWh)")
    elif form == "column of units":
        rows = energy.to_frame("amount").assign(measured_in="kWh")
    else:
        rows = pd.concat([energy[:-48].resample("h").sum(), energy[-48:]]).to_frame("use (kWh)")
    written, _ = init(meter=rows.reset_index(names="time"))
    stored = read_sources(Fleet.open(["a.toml"], "store").jobs[0].series).variables["target"].rows
    assert written["unit"] == "kW" and len(stored) > 90
    assert list(stored["value"]) == pytest.approx(list(1 + stored["start"] // 3600 % 24 / 10))


def test_a_mark_for_missing_values_applies_to_the_weather_too():
    rows = weather().astype({"temperature": object})
    rows.iloc[500, 1] = "mq"
    written, _ = init("--missing", "mq", load=load(), weather=rows)
    assert written["inputs"]["temperature"]["missing"] == ["mq"]


def test_holidays_follow_the_time_zone():
    right = {"Australia/Sydney": "AU-NSW", "Europe/London": "GB-ENG", "Europe/Paris": "FR"}
    right |= {"US/Eastern": "US", "Australia/Victoria": "AU-VIC", "UTC": None, "EST": None}
    assert {zone: likely_holidays(zone) for zone in right} == right
    assert 'holidays = "DE"' in init(load=load())[1].partition("Assumed")[2]
    assert init("--holidays", "DE-BY", load=load())[0]["calendar"] == {"holidays": "DE-BY"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--at 10:00 --at 10:00", "each time of day once"),
        ("--at 25:00", "not a time of day"),
        ("--at 10:00 --every 1h", "either every"),
        ("--horizon 90min", "whole number of 1h steps"),
        ("--horizon 2y", "over a year"),
        ("--lead 24", "--lead: '24' is not a duration"),
        ("--lead 24h", "the files have none"),
        ("--holidays XX", "No holidays are known"),
    ],
)
def test_a_wrong_option_writes_nothing(options, message):
    with pytest.raises(BadInput, match=message):
        init(*options.split(), load=load(), weather=weather())
    assert not list(Path().glob("*.toml"))


def test_advice_shows_everywhere_and_leaves_the_series_well(site):
    site.series.write_text(site.series.read_text().replace('holidays = "DE"', ""))
    site.backfill("2023-10-01", "2023-10-01T02:00")
    at = ["--at", "2023-10-01T02:00"]
    run, status = site.command_here("run", *at, "--direct"), site.command_here("status", *at)
    (record,) = json.loads(site.command_here("status", *at, "--json").stdout)
    assert (status.returncode, record["well"], record["alerts"]) == (0, True, [])
    client = client_of(site.store)
    assert client.get("/api/series/north").json()["advice"] == record["advice"]
    for text in (run.stdout, status.stdout, client.get("/series/north").text, str(record)):
        assert "no weather forecast" in text and "No holidays" in text
    assert site.configure(temperature='known = "ahead"').job.series.advice == []


def test_several_gates_and_a_far_horizon_are_written_as_given():
    settings = init("--at", "10:00", "--at", "15:00", "--horizon", "1mo", load=load())[0]
    assert settings["schedule"] == {"at": ["10:00", "15:00"], "horizon": "1mo"}
