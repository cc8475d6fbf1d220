"""A forecast that is not `ok` says why, and one cause is one alert."""

import json
import sys

import pytest
from helpers import CHEAP, Site, assert_same_tables, at, command, feed, stamp
from monitored import client_of, kinds, listen_to_alerts, status, status_text

from gridchorus.experts.own import chronos
from gridchorus.monitor.views.data import data_view
from gridchorus.pipeline.conditions import cause_of
from gridchorus.pipeline.queries.leaderboard import score_warnings

NOON = "2024-03-10T12:00"
SHORT_LEAD = '[inputs.temperature.forecast]\npath = "weather.csv"\ncolumn = "temperature"\n'
SHORT_LEAD += 'lead = "1h"'
LAGGED = '[[experts]]\nkind = "ridge"\n[[experts]]\nkind = "ridge"\nname = "other"\n' + CHEAP


@pytest.fixture
def webhook(receiver, monkeypatch):
    return listen_to_alerts(receiver, monkeypatch)


def changed(rows, first, last, **values):
    for column, value in values.items():
        rows.loc[rows["time"].between(stamp(first), stamp(last)), column] = value
    return rows


def test_a_lead_shorter_than_the_horizon_is_named_wherever_the_status_is(site, webhook):
    site.configure(temperature=SHORT_LEAD).deliver(feed(), "weather.csv")
    site.backfill("2024-03-10T10:00", NOON)
    arguments = ("run", site.series, "--at", NOON, "--store", site.store)
    shown = [command(*arguments, "--preview"), command(*arguments, "--direct")]
    rows, client = site.table("forecasts").tail(3), client_of(site.store)
    reason = (
        "The forecast of temperature is missing for the intervals from 2024-03-10T14:00+01:00 to "
        '2024-03-10T15:00+01:00, because its lead = "1h" is shorter than the horizon. '
        "The day before stands in."
    )
    assert rows["status"].tolist() == ["ok", "ok", "degraded"]
    assert rows["reason"].tolist() == ["", "", reason]
    assert client.get("/api/series/north/forecast").json()[2]["reason"] == reason
    assert status(site.store)["north"]["reason"] == reason
    shown += [client.get(page).text.replace("&#34;", '"') for page in ("/", "/series/north")]
    assert [reason in text for text in (*shown, status_text(site.store))] == [True] * 5

    site.run("2024-03-10T14:00")  # the hours move, and that is no news
    assert "from 2024-03-10T16:00" in status(site.store)["north"]["alerts"][-1]["message"]
    assert webhook.heads() == ["Alert missing_input"]
    assert site.table("events")["kind"].tolist().count("missing_input") == 1


class FailsAtNine:
    def fit(self, history, moment):
        return self

    def predict(self, history, gates, leads):
        if gates[0] == at("2024-03-10T09:00"):
            raise ValueError("Out of tea.")
        return leads + 1000.0


def test_runs_and_a_backfill_give_the_same_reasons(tmp_path):
    rows = changed(feed(), "2024-03-10T03:00", "2024-03-10T04:00", load=None)
    rows = changed(rows, "2024-03-10T06:00", "2024-03-10T06:00", load=0)
    weather = changed(feed(), "2024-03-10T11:00", "2024-03-10T16:00", temperature=None)
    own = f'[[experts]]\nkind = "python"\nname = "mine"\nfactory = "{__name__}:FailsAtNine"\n'
    whole, live = sites = [Site(tmp_path / name) for name in ("whole", "live")]
    for site in sites:
        site.configure(rest=own + CHEAP, temperature=SHORT_LEAD.replace("1h", "24h"))
        site.deliver(rows).deliver(weather, "weather.csv")
    whole.backfill("2024-03-10", "2024-03-10T12:30")
    live.deliver(rows[rows["time"] < stamp("2024-03-10")]).backfill(
        "2024-03-10", "2024-03-10T00:30"
    )
    for hour in (4, 5, 7, 9, 12):
        gate = f"2024-03-10T{hour:02}:00"
        live.deliver(rows[rows["time"] < stamp(gate)]).run(gate)
    assert_same_tables(whole, live, ["forecasts"])
    table = whole.table("forecasts")
    assert ((table["reason"] == "") == (table["status"] == "ok")).all()
    reasons = table.groupby("issued_at")["reason"].last()
    for hour, said in [
        ("05", "The outcomes from 2024-03-10T03:00+01:00 on are missing"),
        ("07", "from 2024-03-10T06:00+01:00 on are flagged: they dropped to zero"),
        ("09", "The mix lacks mine (failed: ValueError: Out of tea)"),
        ("12", "T12:00+01:00 to 2024-03-10T15:00+01:00, because its source has no values"),
    ]:
        assert said in reasons[stamp(f"2024-03-10T{hour}:00")]


def test_missing_last_hours_show_at_the_first_run(site, webhook):
    rows = changed(feed("2023-09-16T12:00"), "2023-09-16T06:00", "2023-09-17", load=None)
    site.deliver(rows).run("2023-09-16T12:00")
    assert [one["missing"] for one in data_view(site.job).variables] == [6, 0]
    (alert,) = status(site.store, "--at", "2023-09-16T12:00")["north"]["alerts"]
    assert alert["message"] == (
        "The outcomes from 2023-09-16T06:00+02:00 on are missing. "
        f"Their source: {site.folder / 'data.csv'}"
    )
    assert webhook.heads() == ["Alert stale_feed"]


def test_an_open_alert_follows_its_cause(site, webhook):
    def deliver_and_run(until, gate):
        site.deliver(changed(feed(until), "2024-03-10", "2024-03-12", load=frozen)).run(gate)
        (alert,) = status(site.store, "--at", gate)["north"]["alerts"]
        return alert

    frozen = feed("2024-03-10")["load"].iloc[-1]
    site.deliver(feed("2024-03-10")).backfill("2024-03-09T22:00", "2024-03-10")
    first = deliver_and_run(NOON, NOON)
    assert "are frozen: they have not changed for 6 hours" in first["message"]
    deliver_and_run("2024-03-10T13:00", "2024-03-10T13:00")
    later = deliver_and_run("2024-03-10T13:00", "2024-03-10T18:00")
    assert "from 2024-03-10T13:00+01:00 on are missing" in later["message"]
    assert later["since"] == first["since"]
    assert webhook.heads() == ["Alert stale_feed", "Changed stale_feed"]


def test_times_and_counts_are_no_cause_but_a_status_code_is():
    assert cause_of("3 of 1,200 at 2024-03-10T12:00+01:00") == cause_of("14 of 90 at 2025-01-01")
    assert cause_of("The answer was HTTP 503.") != cause_of("The answer was HTTP 401.")


@pytest.mark.parametrize(
    ("lost", "alert"),
    [
        (["load"], "stale_feed"),
        (["load", "temperature"], "stale_feed"),
        (["temperature"], "missing_input"),
    ],
)
def test_a_long_outage_is_one_alert_however_many_experts_it_puts_to_sleep(
    site, webhook, lost, alert
):
    site.configure('at = "12:00"\nhorizon = 3', LAGGED).deliver(feed(NOON))
    site.backfill("2024-03-09", "2024-03-10T12:30")
    site.deliver(changed(feed("2024-03-22T12:00"), NOON, "2024-04-01", **dict.fromkeys(lost)))
    site.run("2024-03-22T12:00")
    found = status(site.store, "--at", "2024-03-22T12:00")["north"]
    assert kinds(found) == [alert]
    assert webhook.heads() == [f"Alert {alert}"]
    assert "expert_failed" not in set(site.table("events")["kind"])
    assert ("The mix lacks ridge, other (the recent values" in found["reason"]) == ("load" in lost)


def test_poor_scores_carry_a_mark(site):
    assert score_warnings({"skill": 0.0, "coverage_90": 0.85}) == score_warnings({}) == {}
    rows = feed()
    rows.loc[rows["time"] >= stamp("2024-03-01"), "load"] *= 1.3
    site.configure(rest='[aggregator]\nrecalibrate = false\n[[experts]]\nkind = "climatology"')
    site.deliver(rows).backfill("2024-03-09", "2024-03-11")
    warnings, client = status(site.store)["north"]["warnings"], client_of(site.store)
    assert "baseline did better" in warnings[0] and "too narrow" in warnings[1]
    shown = [client.get(page).text for page in ("/", "/series/north/evaluation")]
    shown += [status_text(site.store), command("evaluate", "north", "--store", site.store)]
    assert [all(warning in text for warning in warnings) for text in shown] == [True] * 4
    assert 'poor_score{score="skill",series="north"} 1' in client.get("/metrics").text


def test_readers_need_neither_the_users_class_nor_the_chronos_extra(site, monkeypatch, tmp_path):
    module = site.folder / "only_on_the_worker.py"
    module.write_text(f"from {__name__} import FailsAtNine")
    own = f'[[experts]]\nkind = "python"\nfactory = "{module.stem}:FailsAtNine"\n'
    site.configure(rest=own + CHEAP).backfill("2024-03-08", "2024-03-10")
    module.unlink()
    del sys.modules[module.stem]
    monkeypatch.setattr(chronos, "find_spec", lambda _: None)
    description = json.loads((path := site.store / "north/series.json").read_text())
    description["settings"]["experts"].append({"kind": "chronos"})
    path.write_text(json.dumps(description))

    client = client_of(site.store)
    pages = ["/", *(f"/series/north{tab}" for tab in ("", "/experts", "/evaluation", "/data"))]
    assert [client.get(page).status_code for page in pages] == [200] * 5
    assert list(status(site.store, site.series)) == list(status(site.store, "north")) == ["north"]
    for name, *arguments in [
        ("report", "--out", tmp_path / "report.html"),
        ("export", "forecasts", "--out", tmp_path / "forecasts.csv"),
        ("evaluate", "--from", "2024-03-09"),
    ]:
        command(name, "north", *arguments, "--store", site.store)
