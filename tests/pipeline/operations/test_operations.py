"""Running unattended: late feeds, hung experts, delivery, alerts and the operator's levers."""

import json

import pandas as pd
import pytest
from helpers import CHEAP, ISSUED, Site, assert_same_tables, at, feed, stamp
from monitored import listen_to_alerts

from gridchorus.pipeline.operations import delivery as deliver
from gridchorus.pipeline.queries.health import health
from gridchorus.pipeline.steps import evaluate

HOUR = pd.Timedelta(hours=1)
NOON = "2024-03-10T12:00"


def started(site, **settings):
    site.configure(**settings).deliver(feed(NOON)).backfill("2024-03-09", "2024-03-10T12:30")
    return site


def statuses(site, since):
    rows = site.table("forecasts")
    return rows[rows["issued_at"] > stamp(since)].groupby("issued_at")["status"].max().tolist()


@pytest.fixture
def webhook(receiver, monkeypatch):
    return listen_to_alerts(receiver, monkeypatch)


def test_a_feed_that_stalls_for_three_days_and_returns_revised(site, webhook):
    started(site, rest='[[experts]]\nkind = "ridge"\n' + CHEAP)
    for gate in pd.date_range(stamp(NOON) + 6 * HOUR, periods=12, freq="6h"):
        site.run(gate)
    assert statuses(site, NOON) == ["degraded"] * 72
    assert webhook.heads() == ["Alert stale_feed"]
    published = site.table("forecasts")
    ridge = (
        site.table("expert_forecasts")
        .query("expert == 'ridge' and lead == 1")
        .set_index("issued_at")
    )
    width = ridge["q95"] - ridge["q05"]
    assert width.iloc[-1] > 2 * width[stamp(NOON)]

    revised = feed("2024-03-13T13:00")
    revised.loc[revised["time"] >= stamp("2024-03-10"), "load"] += 7
    site.deliver(revised).run("2024-03-13T13:00")
    pd.testing.assert_frame_equal(site.table("forecasts").iloc[: len(published)], published)
    assert statuses(site, "2024-03-13T12:00") == ["ok"]
    scores = site.table("scores").query("forecaster == 'gridchorus' and lead == 1")
    assert scores["outcome"].tolist() == revised["load"].iloc[-len(scores) :].tolist()
    assert len(scores) == len(published) // 3
    assert webhook.heads() == ["Alert stale_feed", "Cleared stale_feed"]
    assert {"alert", "alert_cleared"} <= set(site.table("events")["kind"])
    assert health(site.job, at("2024-03-13T13:05")).well


@pytest.mark.parametrize(
    ("spoil", "causes"),
    [
        (lambda path: path.unlink(), ["target and temperature"]),
        (lambda path: path.write_text("time,load,temp"), ["target", "temperature"]),
    ],
)
def test_an_unreadable_source_is_an_alert_and_not_a_missed_gate(site, webhook, spoil, causes):
    spoil(started(site).folder / "data.csv")
    webhook.status = 500
    site.run("2024-03-10T13:00")
    webhook.status = 200
    site.run("2024-03-10T13:30")
    site.deliver(feed()).run("2024-03-10T14:00")
    assert statuses(site, NOON) == ["degraded", "ok"]
    assert sorted(text.partition(" cannot be read")[0] for text in webhook.texts()) == [
        f"{word} unreadable_source on north: {names}"
        for word in ("Alert", "Cleared")
        for names in causes
    ]


def test_a_feed_that_changes_its_unit_is_an_alert(site, webhook):
    rows = feed("2024-03-10T18:00")
    rows.loc[rows["time"] >= stamp(NOON), "load"] *= 1000
    started(site).deliver(rows).run("2024-03-10T18:00")
    assert webhook.heads() == ["Alert stale_feed"]


def test_status_sees_an_overdue_gate_from_the_store_alone(site):
    started(site).run(NOON)
    assert site.command_here("status", "--at", "2024-03-10T13:10").returncode == 0
    done = site.command_here("status", "--at", "2024-03-10T13:40", "--json")
    assert done.returncode == 1
    assert [alert["kind"] for alert in json.loads(done.stdout)[0]["alerts"]] == ["overdue_gate"]


def test_delivery_is_retried_until_it_succeeds_and_then_never_again(site, receiver, monkeypatch):
    monkeypatch.setattr(deliver, "PAUSES", ())
    monkeypatch.setenv("DESK_TOKEN", "s3cret")
    publish = f'[publish]\npath = "outbox/{{series}}_{{gate}}.csv"\nurl = "{receiver.url}"\n'
    started(site, rest=publish + 'token_env = "DESK_TOKEN"\n' + CHEAP).deliver(feed())
    receiver.status = 503
    site.run("2024-03-10T13:00")
    assert "HTTP 503" in health(site.job, at("2024-03-10T13:00")).alerts["delivery"].message
    receiver.status = 200
    for _ in range(2):
        site.run("2024-03-10T14:00")
    keys = ["north_20240310T1200Z", "north_20240310T1300Z"]
    assert [headers["Idempotency-Key"] for _, headers in receiver.posts] == keys
    assert sorted(path.stem for path in (site.folder / "outbox").iterdir()) == keys
    body, headers = receiver.posts[1]
    assert [row["q50"] for row in body["forecast"]] == pytest.approx(
        site.table("forecasts")["q50"].iloc[-3:].tolist()
    )
    assert headers["Authorization"] == "Bearer s3cret"
    assert not any(b"s3cret" in path.read_bytes() for path in site.snapshot())
    assert health(site.job, at("2024-03-10T14:00")).well


def test_a_failing_evaluation_blocks_nothing_and_is_made_up_for(tmp_path, monkeypatch):
    calm, site = (started(Site(tmp_path / name)).deliver(feed()) for name in "ab")
    with monkeypatch.context() as patch:
        patch.setattr(evaluate, "score_days", lambda *_: 1 / 0)
        assert site.run("2024-03-10T13:00").gates == 1
    assert not health(site.job, at("2024-03-10T13:00")).well
    for one in (calm, site):
        one.run("2024-03-10T14:00")
    assert_same_tables(calm, site)
    assert health(site.job, at("2024-03-10T14:00")).well


def test_a_preview_is_the_next_gates_forecast_and_stores_nothing(site):
    before = started(site).deliver(feed("2024-03-10T13:00")).snapshot()
    done = site.command_here("run", "--at", "2024-03-10T12:50", "--preview", "--json")
    assert site.snapshot() == before
    site.run("2024-03-10T13:00")
    previewed = [row["q50"] for row in json.loads(done.stdout)[0]["forecast"]]
    assert previewed == pytest.approx(site.table("forecasts")["q50"].iloc[-3:].tolist())


def test_an_expert_that_is_put_to_sleep_degrades_nothing(site):
    site.configure(rest=CHEAP + 'name = "c"\nasleep = [["2024-03-09T06:00", 2024-03-10]]').backfill(
        "2024-03-09", "2024-03-11"
    )
    awake = site.table("expert_forecasts").query("expert == 'c'")["issued_at"]
    assert awake.nunique() == 6 + 24
    assert set(statuses(site, "2024-03-01")) == {"ok"}


def test_a_missing_vendor_file_is_known_before_a_daily_gate(site, webhook):
    vendor = '[[experts]]\nkind = "external"\npath = "vendor.csv"\ncolumn = "load"\nlead = "24h"\n'
    site.configure('at = "12:00"\nhorizon = 3', vendor + CHEAP).deliver(
        feed("2024-03-11"), "vendor.csv"
    )
    site.backfill("2024-03-09", "2024-03-11")
    site.run("2024-03-11T09:00")
    assert webhook.heads() == []
    site.run("2024-03-11T10:00")
    site.deliver(feed(), "vendor.csv").run("2024-03-11T11:00")
    assert webhook.heads() == ["Alert vendor_missing", "Cleared vendor_missing"]


def test_coverage_that_drifts_is_an_alert(site):
    rows = feed()
    rows.loc[rows["time"] >= stamp("2024-03-01"), "load"] *= 1.3
    site.configure(rest='[aggregator]\nrecalibrate = false\n[[experts]]\nkind = "climatology"')
    site.deliver(rows).backfill("2024-03-01", "2024-03-25")
    assert {"coverage", "skill"} <= set(health(site.job, at("2024-03-25")).alerts)


def test_retention_drops_old_answers_and_keeps_forecasts_and_scores(tmp_path):
    plain, site = Site(tmp_path / "plain"), Site(tmp_path / "brief")
    site.configure(rest='[retention]\nexpert_forecasts = "30d"\n' + CHEAP)
    revised = feed()
    revised.loc[revised["time"] == stamp("2024-01-30T12:00"), "load"] += 5
    for one in (plain, site):
        one.backfill("2024-01-29", "2024-03-05")
    assert_same_tables(plain, site, ["forecasts", "scores", "weights"])
    assert site.table("expert_forecasts")["issued_at"].min() == stamp("2024-02-01T01:00")
    site.deliver(revised).run("2024-03-04T23:00")
    assert len(site.table("scores")) == len(plain.table("scores"))


def test_a_rebuild_keeps_observations_and_what_run_published_and_replaces_the_rest(tmp_path):
    site, fresh = started(Site(tmp_path / "site")), Site(tmp_path / "fresh")
    site.deliver(feed()).run("2024-03-10T15:00")
    published, observations = (
        site.table("forecasts").query("origin != 'backfill'"),
        site.table("observations"),
    )
    for one in (site, fresh):
        one.configure(rest='[aggregator]\nmethod = "wa"\n' + CHEAP)
    assert site.backfill("2024-03-05", rebuild=True).first_gate == at("2024-03-05")
    fresh.backfill("2024-03-05", "2024-03-10T16:00")

    kept = site.table("forecasts").query("origin != 'backfill'")
    pd.testing.assert_frame_equal(kept.reset_index(drop=True), published.reset_index(drop=True))
    pd.testing.assert_frame_equal(site.table("observations"), observations)
    assert_same_tables(fresh, site, [*ISSUED, "scores"], until=NOON)
    for one in (site, fresh):
        one.run("2024-03-10T16:00")
    assert site.table("forecasts")["q50"].iloc[-1] == fresh.table("forecasts")["q50"].iloc[-1]


def test_runs_go_on_while_a_rebuild_works_and_it_catches_up(tmp_path, monkeypatch):
    from gridchorus.pipeline.runs import rebuild

    site = started(Site(tmp_path / "site"))
    edited = Site(tmp_path / "edited").configure(top="levels = [0.025, 0.5]").deliver(feed(NOON))
    edited.store, replay = site.store, rebuild.run_steps

    def with_a_run_meanwhile(*arguments):
        monkeypatch.setattr(rebuild, "run_steps", replay)
        site.deliver(feed()).run("2024-03-10T14:00")
        return replay(*arguments)

    monkeypatch.setattr(rebuild, "run_steps", with_a_run_meanwhile)
    assert edited.backfill(rebuild=True).last_gate == at("2024-03-10T14:00")
    rows = site.table("forecasts")
    assert not rows.duplicated(["issued_at", "lead"]).any()
    assert (
        rows["q99"].notna().tolist()
        == rows["q025"].isna().tolist()
        == [False] * 37 * 3 + [True] * 6
    )
    assert edited.deliver(feed()).run("2024-03-10T15:00").gates == 1
    assert site.table("forecasts")["q99"].notna().sum() == 6
