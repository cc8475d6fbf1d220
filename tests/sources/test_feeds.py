"""The feeds, against local servers."""

import gzip
import logging
import re
import traceback
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from feed_servers import DAY, EASTERN, HOUR, STANDARD_KEY, TOKEN, WEATHER, Feeds, iso, truth
from fleets import carry_out
from helpers import CHEAP, ROOT

from gridchorus.core.errors import BadInput, FeedFailed
from gridchorus.core.time.moments import now
from gridchorus.pipeline.requests import Backfill, Run
from gridchorus.sources import variables
from gridchorus.sources.feeds import client, eia, entsoe, open_meteo_api, pacing
from gridchorus.sources.variables import read_sources

NOW = now() // DAY * DAY - 2 * DAY + 10 * HOUR + 60
FIRST = NOW // DAY * DAY - 40 * DAY
SINCE = f'since = "{iso(FIRST - 30 * DAY)}"'


@pytest.fixture
def feeds(monkeypatch):
    monkeypatch.setenv("FEED_TOKEN", TOKEN)
    with Feeds(FIRST, NOW) as server:
        monkeypatch.setattr(variables, "now", lambda: server.now)
        for module in (client, pacing):
            monkeypatch.setattr(module, "time", server.clock)
        for pace in (entsoe.PACE, open_meteo_api.PACE):
            monkeypatch.setattr(pace, "_made", [])
        yield server
        server.shutdown()


def operator(feeds, feed, more=""):
    return (
        f'feed = "{feed}"\narea = "X"\nbase_url = "{feeds.url}/{feed}"\n'
        f'token_env = "FEED_TOKEN"\n{SINCE}\n{more}\n'
    )


def weather(feeds, more='chunk = "9d"', places=2, since=SINCE):
    return (
        f'feed = "open_meteo"\nlatitude = {[1 + 2 * (n % 40) for n in range(places)]}\n'
        f'longitude = {[0] * places}\nbase_url = "{feeds.url}/meteo"\n'
        f'history_url = "{feeds.url}/history"\n{since}\n{more}\n'
    )


def configure(site, target, rest="", step="1h", horizon=24, zone="UTC"):
    site.series.write_text(
        f'name = "north"\ntime_zone = "{zone}"\nstep = "{step}"\n[schedule]\nevery = "1h"\n'
        f"horizon = {horizon!r}\n[target]\n{target}\n{rest}\n{CHEAP}"
    )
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
    assert len(site.table("observations").query("variable == 'tso.value'")) > len(seen) - 12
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


def example(site, feeds, monkeypatch, name):
    text = (ROOT / "configs" / f"{name}.toml").read_text()
    routes = {"entsoe": "entsoe", "eia": "eia", "open_meteo": "meteo"}

    def at_home(match):
        urls = f'\nbase_url = "{feeds.url}/{routes[match[1]]}"'
        urls += f'\nhistory_url = "{feeds.url}/history"' * (match[1] == "open_meteo")
        return f"{match[0]}{urls}\n{SINCE}"

    text = re.sub(r'feed = "(\w+)"', at_home, text)
    text = re.sub(r'url = "https://.*"', f'url = "{feeds.url}/download"', text)
    site.series.write_text(text.replace('kind = "defaults"', 'kind = "climatology"'))
    lines = (f"{iso(h)},{truth(h)}" for h in range(FIRST, NOW - HOUR, HOUR))
    feeds.file = "\n".join(["time,load", *lines]).encode()
    for variable in ("ENTSOE_TOKEN", "EIA_API_KEY", "METER_TOKEN"):
        monkeypatch.setenv(variable, TOKEN)
    return site


@pytest.mark.parametrize("name", ["entsoe", "url"])
def test_the_examples_run(site, feeds, monkeypatch, name):
    example(site, feeds, monkeypatch, name)
    assert site.backfill(iso(NOW - 3 * DAY), iso(NOW - DAY)).gates >= 2


def eastern(days_ago, hour):
    day = pd.Timestamp(NOW - days_ago * DAY, unit="s").normalize()
    return int((day + pd.Timedelta(hours=hour)).tz_localize(EASTERN).timestamp())


def run_at(site, feeds, moment):
    feeds.now = moment
    return site.run(iso(moment))


def test_the_eias_forecast_counts_from_the_morning_and_is_missed_only_after_noon(
    site, feeds, monkeypatch
):
    def table(name):
        return pd.read_parquet(site.store / "pjm" / name)

    feeds.now = eastern(3, 22)
    example(site, feeds, monkeypatch, "eia").backfill(iso(eastern(4, 0)), iso(feeds.now))
    for hour in (2, 6, 9):
        run_at(site, feeds, eastern(2, hour))
    said = table("expert_forecasts").query("expert == 'operator'")
    gates, starts = (said[name].dt.tz_convert(EASTERN) for name in ("issued_at", "target_start"))
    assert set(gates.dt.hour) == set(range(8, 24)) and gates.dt.date.nunique() == 3
    assert (gates.dt.date == starts.dt.date).all()
    assert set(table("forecasts")["status"]) == {"ok"}
    assert not {"expert_failed", "vendor_missing", "late_value"} & set(table("events")["kind"])

    feeds.forecasts_until = eastern(1, 0)
    run_at(site, feeds, eastern(1, 13))
    degraded = table("forecasts").query("status != 'ok'")
    assert set(degraded["issued_at"].dt.tz_convert(EASTERN).dt.hour) == {12, 13}


@pytest.mark.parametrize(
    ("more", "horizon", "said"),
    [('lead = "24h"', 24, "leak the future"), ("", "next_day", "nothing for horizon")],
)
def test_the_eias_forecast_is_none_for_tomorrow(site, feeds, more, horizon, said):
    vendor = f'[[experts]]\nkind = "external"\nname = "tso"\n{operator(feeds, "eia", more)}'
    configure(site, operator(feeds, "eia"), vendor, horizon=horizon, zone=EASTERN)
    if horizon == "next_day":
        site.series.write_text(site.series.read_text().replace('every = "1h"', 'at = "10:00"'))
    site.backfill(iso(eastern(2, 10)), iso(eastern(2, 11)))
    assert site.table("events")["message"].str.contains(said).sum() == 1
    assert set(site.table("forecasts")["status"]) == {"ok"}
    answered = site.table("expert_forecasts").query("expert == 'tso'")
    assert len(answered) == (14 if horizon == 24 else 0)  # from 10:00 to midnight


@pytest.mark.parametrize("zone", [EASTERN, "America/Los_Angeles"])
@pytest.mark.parametrize(("day", "utc_hour"), [("2024-03-10", 12), ("2024-11-03", 13)])
def test_the_eias_forecast_covers_a_day_on_which_the_clocks_change(zone, day, utc_hour):
    hours = pd.date_range(day, f"{day} 23:00", freq="h", tz=zone)
    known_at = eia.forecast_known_at(np.array([int(hour.timestamp()) for hour in hours]), zone)
    assert set(map(iso, known_at)) == {f"{day}T{utc_hour}:00Z"}


@pytest.mark.parametrize("feed", ["entsoe", "eia"])
@pytest.mark.parametrize("page", ["", "Not Found", "<p>Gone</p>", "<!DOCTYPE html><html></html>"])
def test_a_404_from_a_service_is_an_outage(site, feeds, feed, page):
    feeds.down, feeds.error_page = {feed}, page
    with pytest.raises(FeedFailed, match=r"4 tries \(HTTP 404.*seems to be down") as raised:
        read(configure(site, operator(feeds, feed)))
    assert "settings" not in str(raised.value)


def test_entsoes_limit_for_a_minute_is_kept(site, feeds, monkeypatch):
    monkeypatch.setattr(entsoe.PACE, "per_minute", 4)
    read(configure(site, operator(feeds, "entsoe", 'chunk = "5d"')))
    assert feeds.clock.elapsed == (len(feeds.requests) - 1) // 4 * 60 > 0


def test_a_404_for_a_file_is_a_wrong_address(site, feeds):
    feeds.down = {"download"}
    with pytest.raises(BadInput, match=r"HTTP 404.*Check its settings"):
        read(configure(site, f'url = "{feeds.url}/download"\ncolumn = "load"'))
    assert len(feeds.requests) == 1


FILE = 'path = "data.csv"\ncolumn = "load"'
LAST_WEEKS = f'since = "{iso(NOW - 10 * DAY)}"'


def with_forecast(source):
    return f"[inputs.x]\n{source}[inputs.x.forecast]\n{source}"


@pytest.mark.parametrize(
    "name",
    ["shortwave_radiation", "shortwave_radiation_instant", "precipitation", "wind_gusts_10m"],
)
def test_what_describes_the_preceding_hour_lands_in_that_hour(site, feeds, name):
    source = weather(feeds, f'column = "{name}"', places=1, since=LAST_WEEKS)
    found = read_sources(configure(site, FILE, with_forecast(source)).job.series).variables
    for variable, ages in [("x", {0}), ("x.forecast", {0, 1, 2})]:
        rows = found[variable].rows
        added = rows["value"] - (truth(rows["start"]) - 5000 + 1 + WEATHER[name])
        assert set(added.round(6)) == ages
    assert found["x"].rows["start"].max() == NOW - 60 - HOUR


@pytest.mark.parametrize("horizon", [1, 8])
def test_a_short_hourly_forecast_covers_every_quarter_of_an_hour(site, feeds, horizon):
    site.deliver(pd.DataFrame({"time": [iso(FIRST)], "load": [1]}))
    configure(site, FILE, with_forecast(weather(feeds)), step="15min", horizon=horizon)
    rows = read_sources(site.job.series, held_until=lambda _: NOW - 60 - HOUR).variables
    starts = rows["x.forecast"].rows["start"].tolist()
    assert len(starts) > horizon + 4
    assert starts == list(range(NOW - 60, NOW - 60 + 900 * len(starts), 900))


def test_a_short_file_of_three_hourly_forecasts_covers_every_hour(site):
    times = [iso(FIRST + hours * HOUR) for hours in (0, 3, 6, 12)]
    site.deliver(pd.DataFrame({"time": times, "t": [1, 2, 3, 4]}), "soon.csv")
    inputs = f'[inputs.x]\n{FILE}\n[inputs.x.forecast]\npath = "soon.csv"\ncolumn = "t"'
    rows = read(configure(site, FILE, inputs), "x.forecast")
    assert rows["value"].tolist() == np.repeat([1, 2, 3, 4], 3).tolist()


def after_downtime(site, feeds, hours, down=()):
    """The forecasts of the gates that one run catches up on."""
    feeds.now = before = NOW - hours * HOUR
    three_kinds_of_weather(site, feeds).backfill(iso(before - HOUR), iso(before))
    feeds.down = set(down)
    assert run_at(site, feeds, NOW).gates == hours
    return site.table("forecasts")[lambda rows: rows["issued_at"] > pd.Timestamp(iso(before))]


@pytest.mark.parametrize("hours", [3, 12, 50])
def test_past_runs_serve_the_gates_that_were_missed(site, feeds, hours):
    assert set(after_downtime(site, feeds, hours)["status"]) == {"ok"}
    rows = site.table("observations").query("variable == 'temperature.forecast'")
    starts = (rows["start"] - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1)
    days = (rows["value"] - truth(starts) + 5000 - 2).round()
    appeared = rows["start"] - pd.to_timedelta(days * 24 - 6, unit="h")
    assert (rows["known_at"] >= appeared)[days > 0].all()
    assert not {"revision", "late_value"} & set(site.table("events")["kind"])


def test_the_present_gate_does_not_depend_on_past_runs(site, feeds):
    status = after_downtime(site, feeds, 12, ["history"]).groupby("issued_at")["status"].agg(set)
    assert status.iloc[-1] == {"ok"} and "degraded" in status.iloc[-2]
    assert site.table("events")["message"].str.contains("Missed gates lack past runs").any()


def test_a_first_fetch_of_many_places_is_paced(site, feeds):
    since = f'since = "{iso(NOW - 250 * DAY)}"'
    configure(site, FILE, f"[weather]\n{weather(feeds, '', 30, since)}")
    assert len(read(site, "wind")) == 250 * 24
    assert sum(feeds.calls.values()) / 3 > 600
    assert set(feeds.statuses) == {200} and 60 <= feeds.clock.elapsed <= 120


def test_a_minutes_limit_is_waited_out_and_an_hours_is_explained(site, feeds):
    configure(site, FILE, f"[inputs.x]\n{weather(feeds, '', since=LAST_WEEKS)}")
    feeds.calls["Minutely", 0] = 600  # by another program on this machine
    assert len(read(site, "x")) == 240
    assert feeds.statuses == [429, 200, 200]
    feeds.calls["Hourly", 0], feeds.statuses = 5000, []
    with pytest.raises(FeedFailed, match=r"Hourly API request limit.*fewer places"):
        read(site, "x")
    assert feeds.statuses == [429]


def test_a_first_fetch_beyond_the_free_limit_is_refused_with_a_date_that_fits(site, feeds):
    def with_places(since, more=""):
        return configure(site, FILE, f"[weather]\n{weather(feeds, more, 200, since)}")

    with pytest.raises(BadInput, match="200 places counts as") as raised:
        read(with_places(""))
    assert not feeds.requests
    since = re.search(r'since = "(.+?)"', str(raised.value))
    days = (pd.Timestamp(NOW, unit="s") - pd.Timestamp(since[1])).days
    assert 4000 < 200 * (4 + 8) / 10 * days / 14 < 5000
    feeds.down = {"history"}  # the first request shows that the fetch is no longer refused
    for settings in [(since[0],), ("", "free_limits = false")]:
        with pytest.raises(FeedFailed, match="HTTP 404"):
            read(with_places(*settings))


def test_the_cheaper_paid_plan_works_without_the_archive(site, feeds, monkeypatch):
    source = weather(feeds, 'token_env = "WEATHER_KEY"', since="")
    configure(site, FILE, with_forecast(source))
    monkeypatch.setenv("WEATHER_KEY", STANDARD_KEY)
    found = read_sources(site.job.series)
    assert feeds.statuses == [403, 200]
    assert len(found.variables["x"].rows) == 91 * 24 + 10
    assert set(found.variables["x.forecast"].rows["known_at"]) == {NOW - 60}
    assert ["Professional plan" in doubt for doubt in found.findings.doubts] == [True]
    monkeypatch.setenv("WEATHER_KEY", "wrong-s3cret")
    with pytest.raises(BadInput, match=r"key is invalid\. Check the token"):
        read(site)


@pytest.mark.parametrize(
    "models", ['"icon_seamless, gfs_seamless"', '["icon_seamless", "gfs_seamless"]']
)
def test_two_models_are_averaged(site, feeds, models):
    source = weather(feeds, f"models = {models}", since=LAST_WEEKS)
    rows = read(configure(site, FILE, with_forecast(source)), "x.forecast")
    assert set(rows["value"] - (truth(rows["start"]) - 5000 + 2 + 15)) == {0, 1, 2}


def test_a_list_of_open_meteos_variables_is_refused(site, feeds):
    source = weather(feeds, 'column = ["temperature_2m", "cloud_cover"]')
    with pytest.raises(BadInput, match=r"temperature_2m, cloud_cover.*an input for each"):
        read(configure(site, FILE, f"[inputs.x]\n{source}"))
