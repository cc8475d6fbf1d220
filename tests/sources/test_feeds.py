"""The feeds, against local servers."""

import gzip
import logging
import re
import traceback
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from feed_servers import DAY, HOUR, TOKEN, Feeds, iso, truth
from fleets import carry_out
from helpers import CHEAP, ROOT

from gridchorus.core.errors import BadInput, FeedFailed
from gridchorus.core.time.moments import now
from gridchorus.pipeline.requests import Backfill, Run
from gridchorus.sources import variables
from gridchorus.sources.feeds import client
from gridchorus.sources.variables import read_sources

NOW = now() // DAY * DAY - 2 * DAY + 10 * HOUR + 60
FIRST = NOW // DAY * DAY - 40 * DAY
SINCE = f'since = "{iso(FIRST - 30 * DAY)}"'


@pytest.fixture
def feeds(monkeypatch):
    monkeypatch.setattr(client, "PAUSES", (0, 0, 0))
    monkeypatch.setenv("FEED_TOKEN", TOKEN)
    with Feeds(FIRST, NOW) as server:
        monkeypatch.setattr(variables, "now", lambda: server.now)
        yield server
        server.shutdown()


def operator(feeds, feed, more=""):
    return (
        f'feed = "{feed}"\narea = "X"\nbase_url = "{feeds.url}/{feed}"\n'
        f'token_env = "FEED_TOKEN"\n{SINCE}\n{more}\n'
    )


def weather(feeds):
    urls = "".join(f'{key} = "{feeds.url}/meteo"\n' for key in ("base_url", "history_url"))
    return (
        f'feed = "open_meteo"\nlatitude = [1, 3]\nlongitude = [0, 0]\nchunk = "9d"\n{urls}{SINCE}\n'
    )


def configure(site, target, rest=""):
    top = 'name = "north"\ntime_zone = "UTC"\nstep = "1h"\n[schedule]\nevery = "1h"\nhorizon = 24'
    site.series.write_text(f"{top}\n[target]\n{target}\n{rest}\n{CHEAP}")
    return site


def read(site, name="target"):
    return read_sources(site.job.series).variables[name].rows


@pytest.mark.parametrize("feed", ["entsoe", "eia"])
@pytest.mark.parametrize("chunk", ["", 'chunk = "175h"'])
def test_no_hour_is_lost_or_doubled_whatever_goes_wrong(site, feeds, feed, chunk):
    feeds.holes = {FIRST + 100 * HOUR, FIRST + 101 * HOUR, FIRST + 9 * DAY}
    feeds.faults = [429, "drop", None, 503, "cut"]
    rows = read(configure(site, operator(feeds, feed, chunk)))
    hours = [h for h in range(FIRST, NOW - HOUR, HOUR) if h not in feeds.holes]
    assert rows["start"].tolist() == hours
    assert rows["value"].tolist() == [truth(hour) for hour in hours]
    assert not feeds.faults


@pytest.mark.parametrize("feed", ["entsoe", "eia"])
def test_runs_fetch_only_the_overlap_and_catch_revisions(site, feeds, feed):
    vendor = f'[[experts]]\nkind = "external"\nname = "tso"\n{operator(feeds, feed)}'
    configure(site, operator(feeds, feed), vendor).backfill(iso(NOW - 2 * HOUR), iso(NOW - HOUR))
    feeds.requests.clear()
    feeds.revised[revised := NOW // DAY * DAY - DAY] = 5050.5
    feeds.now += HOUR
    site.run(iso(feeds.now))
    assert len(feeds.requests) == 2
    seen = site.table("observations").query("variable == 'target'")
    assert seen.query("version == 2")["start"].tolist() == [pd.Timestamp(iso(revised))]
    assert len(seen) == (feeds.now - FIRST) // HOUR + 1
    said = site.table("expert_forecasts").query("expert == 'tso'")
    assert len(site.table("observations").query("variable == 'tso.value'")) > len(seen)
    assert said.empty or said["issued_at"].min() >= pd.Timestamp(iso(NOW - 2 * HOUR))


def test_open_meteo_gives_the_past_and_dated_forecasts(site, feeds):
    feeds.holes, feeds.faults = {FIRST + 5 * HOUR}, [429, "cut"]
    inputs = (
        f"[inputs.temperature]\n{weather(feeds)}[inputs.temperature.forecast]\n{weather(feeds)}"
    )
    configure(site, 'path = "data.csv"\ncolumn = "load"', inputs)
    past, hours = read(site, "temperature"), range(FIRST - 30 * DAY, NOW - HOUR, HOUR)
    assert past["start"].tolist() == [hour for hour in hours if hour not in feeds.holes]
    assert (past["value"] == truth(past["start"]) - 5000 + 2).all()
    rows = read(site, "temperature.forecast")
    age = rows["value"] - (truth(rows["start"]) - 5000 + 2)
    assert set(age) == {0, 1, 2} and rows["known_at"].max() <= NOW
    # A run of N days before appears six hours after it began.
    assert (rows["known_at"] == np.where(age, rows["start"] - age * DAY + 6 * HOUR, NOW - 60)).all()
    assert rows["start"].max() >= NOW + 24 * HOUR


def three_kinds_of_weather(site, feeds):
    table = f'[weather]\n{weather(feeds)}variables = ["temperature", "irradiance", "wind"]\n'
    table += 'stations = ["Brno", "Praha"]\n'
    trusted = (
        '[inputs.temperature]\ntrust = [["2000-01-01", "2100-01-01"]]'  # the mock's is a sawtooth
    )
    return configure(site, operator(feeds, "eia"), table.replace('chunk = "9d"', "") + trusted)


def test_one_request_brings_all_the_weather_of_all_places(site, feeds):
    three_kinds_of_weather(site, feeds).run(iso(NOW))
    assert (
        len([query for query in feeds.requests if "hourly" in query]) == 3
    )  # one for each service
    feeds.now, feeds.requests = NOW + HOUR, []
    site.run(iso(NOW + HOUR))
    assert len([query for query in feeds.requests if "hourly" in query]) == 1

    rows = site.table("observations").query("variable != 'target'")
    starts = (rows["start"] - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1)
    added = (rows["value"] - truth(starts) + 5000).round(6).groupby(rows["variable"]).agg(set)
    for name, own in [("temperature", 0), ("irradiance", 0.3), ("wind", 0.5)]:
        assert (added[f"{name}@brno"], added[f"{name}@praha"]) == ({1 + own}, {3 + own})
        assert added[f"{name}@praha.forecast"] == {3 + own + age for age in (0, 1, 2)}
    assert site.job.history(NOW).stations("wind") == ["wind@brno", "wind@praha"]
    assert not {"revision", "late_value"} & set(site.table("events")["kind"])


def test_a_feed_fills_the_past_of_stations_that_an_older_store_lacks(site, feeds):
    three_kinds_of_weather(site, feeds).run(iso(NOW))
    with (job := site.job).store.locked():
        commit = job.commit()
        for path in job.store.files("observations", part="*@*"):
            commit.remove(path)
        commit.finish()
    before = site.table("observations")
    # The archive does not quite agree with what the forecast service said of the same hour.
    feeds.now, feeds.revised = NOW + HOUR, {FIRST: truth(FIRST) + 0.5}
    site.run(iso(NOW + HOUR))
    after = site.table("observations")
    known = after[after["known_at"] <= pd.Timestamp(iso(NOW - 60))]
    assert len(known[~known["variable"].str.contains("@")]) == len(before)
    counts = known.groupby("variable").size()
    assert counts["temperature@brno"] == counts["temperature"] - 1 > 900
    assert counts["temperature@brno.forecast"] > 1800
    assert set(after.query("variable == 'temperature'")["version"]) == {1}
    assert not {"revision", "late_value"} & set(site.table("events")["kind"])


@pytest.mark.parametrize("query", ["", "?key={token}"])
def test_a_file_at_a_url_is_fetched_once_for_all_its_columns(site, feeds, query):
    feeds.file = gzip.compress(b"Zeit;Last;T\n13.01.2024 00:00;1.200,5;3\n")
    source = f'url = "{feeds.url}/download{query}"\ntoken_env = "FEED_TOKEN"\n'
    configure(site, f'{source}column = "last"', f'[inputs.temperature]\n{source}column = "t"')
    assert read(site)["value"].tolist() == [1200.5]
    assert len(feeds.requests) == 1


def test_a_file_at_a_url_takes_an_encoding(site, feeds):
    feeds.file = "Čas;Zatížení\n13.01.2024 00:00;1200\n".encode("cp1250")
    source = f'url = "{feeds.url}/download"\ntoken_env = "FEED_TOKEN"\nencoding = "cp1250"\n'
    assert read(configure(site, f'{source}column = "Zatížení"'))["value"].tolist() == [1200]


def test_retries_are_bounded_and_a_refusal_is_not_repeated(site, feeds):
    feeds.faults = [503] * 9
    with pytest.raises(FeedFailed, match=r"3 tries \(HTTP 503"):
        read(configure(site, operator(feeds, "entsoe", "retries = 2")))
    feeds.faults, feeds.requests = [], []
    with pytest.raises(BadInput, match="exceeds allowed limit"):
        read(configure(site, operator(feeds, "entsoe", 'chunk = "60d"')))
    assert len(feeds.requests) == 1


def test_a_fleet_asks_once_for_what_it_shares_and_gives_a_dead_host_up(site, feeds):
    target = operator(feeds, "eia", "retries = 0")
    configure(site, target).series.write_text(f"series = [1, 2, 3, 4]\n{site.series.read_text()}")
    carry_out(site.series, site.store, Backfill(iso(NOW - 2 * HOUR), iso(NOW - HOUR)))
    assert len(feeds.requests) == 2  # pages
    feeds.faults, feeds.requests = [503] * 9, []
    assert [one.gates for one in carry_out(site.series, site.store, Run(iso(NOW)))] == [1] * 4
    assert len(feeds.requests) == 2


def assert_no_token(text):
    assert "s3cret" not in text


@pytest.mark.parametrize("feed", ["entsoe", "eia"])
@pytest.mark.parametrize("fault", [400, 500, "drop"])
def test_no_token_in_errors_or_logs(site, feeds, caplog, feed, fault):
    feeds.faults = [fault] * 9
    caplog.set_level(logging.DEBUG)
    with caplog.at_level(logging.DEBUG, "httpx"), pytest.raises((BadInput, FeedFailed)) as raised:
        read(configure(site, operator(feeds, feed)))
    assert_no_token(caplog.text + "".join(traceback.format_exception(raised.value)))


def test_a_dead_feed_costs_no_gate_and_leaves_no_token_anywhere(site, feeds, prefect_env):
    configure(site, operator(feeds, "entsoe", "retries = 0"))
    site.backfill(iso(NOW - 2 * HOUR), iso(NOW - HOUR))
    env = prefect_env | {"FEED_TOKEN": TOKEN, "PREFECT_LOGGING_EXTRA_LOGGERS": "httpx,gridchorus"}
    feeds.faults = [500] * 9
    done = site.command("run", "--at", iso(NOW), env=env)
    failed = site.command("backfill", env=env)
    assert (done.returncode, failed.returncode) == (0, 1)
    assert site.table("forecasts")["issued_at"].max() == pd.Timestamp(iso(NOW - 60))
    messages = " ".join(site.table("events")["message"])
    assert "[secret]" in messages
    kept = [*site.store.rglob("*.json"), *Path(env["PREFECT_HOME"]).glob("prefect.db*")]
    assert any("prefect.db" in path.name for path in kept)
    assert_no_token(done.stderr + done.stdout + failed.stderr + messages)
    assert_no_token("".join(path.read_text(errors="replace") for path in kept))


@pytest.mark.parametrize(
    ("target", "said"),
    [
        ('url = "http://127.0.0.1/a?apikey=s3cret"\ncolumn = "a"', "holds a secret"),
        ('feed = "eia"\narea = "X"\ntoken_env = "s3cret"', "not its value"),
        ('feed = "eia"', "area is missing"),
        ('feed = "eia"\narea = "X"\nstamp = "end"', "stamp has no meaning"),
        ('feed = "eia"\narea = "X"\ntoken_env = "NOT_SET"', "variable NOT_SET"),
    ],
)
def test_wrong_settings(site, target, said):
    with pytest.raises(BadInput, match=said) as raised:
        read(configure(site, target))
    assert_no_token(str(raised.value))


@pytest.mark.parametrize("name", ["entsoe", "eia", "url"])
def test_the_examples_run(site, feeds, monkeypatch, name):
    text = (ROOT / "configs" / f"{name}.toml").read_text()
    routes = {"entsoe": "entsoe", "eia": "eia", "open_meteo": "meteo"}

    def at_home(match):
        keys = ["base_url", "history_url"][: 1 + (match[1] == "open_meteo")]
        urls = "".join(f'\n{key} = "{feeds.url}/{routes[match[1]]}"' for key in keys)
        return f"{match[0]}{urls}\n{SINCE}"

    text = re.sub(r'feed = "(\w+)"', at_home, text)
    text = re.sub(r'url = "https://.*"', f'url = "{feeds.url}/download"', text)
    site.series.write_text(text.replace('kind = "defaults"', 'kind = "climatology"'))
    lines = (f"{iso(h)},{truth(h)}" for h in range(FIRST, NOW - HOUR, HOUR))
    feeds.file = "\n".join(["time,load", *lines]).encode()
    for variable in ("ENTSOE_TOKEN", "EIA_API_KEY", "METER_TOKEN"):
        monkeypatch.setenv(variable, TOKEN)
    assert site.backfill(iso(NOW - 3 * DAY), iso(NOW - DAY)).gates >= 2
