"""A run that fails, stops or is not expected shows as what it is."""

import shutil

import pytest
from fleets import NAMES, carry_out, deliver, fleet_file
from helpers import CHEAP, at, command, feed
from monitored import client_of, cut_short, kinds, listen_to_alerts, status, status_text

from gridchorus.core.errors import BadInput
from gridchorus.core.time.moments import HOUR, now
from gridchorus.pipeline.fleet.run_records import supervise
from gridchorus.pipeline.fleet.series_files import Fleet
from gridchorus.pipeline.queries import health as health_module
from gridchorus.pipeline.queries.health import health
from gridchorus.pipeline.requests import Run
from gridchorus.pipeline.runs.execute import execute
from gridchorus.pipeline.runs.steps import DIRECT, Steps

NOON, ONE = "2024-03-10T12:00", "2024-03-10T13:00"
BROKEN_ZONE = f'{CHEAP}[overrides.South]\ntarget.column = "lood"\n'
FIRST_GATES = "2023-12-15T02:00"  # of a fleet's zones, so their warm-up is short


@pytest.fixture
def webhook(receiver, monkeypatch):
    return listen_to_alerts(receiver, monkeypatch)


@pytest.fixture
def backtest(site):
    site.deliver(feed(ONE)).backfill("2024-03-10", NOON)
    return site


@pytest.fixture
def running(backtest):
    backtest.run(NOON)
    return backtest


def run(site, *arguments, moment=ONE):
    return command("run", site.series, "--at", moment, "--store", site.store, *arguments)


def tables(store):
    return {path: path.read_bytes() for path in store.rglob("*.parquet")}


def test_a_zone_that_fails_its_first_run_shows_everywhere_until_it_is_mended(tmp_path, webhook):
    deliver(tmp_path, FIRST_GATES)
    path, store = fleet_file(tmp_path, rest=BROKEN_ZONE), tmp_path / "store"
    for _ in range(2):
        carry_out(path, store, Run(FIRST_GATES))
    assert not tables(store / "zone_South")
    for named in ([], [path], ["zone_South"]):
        (alert,) = status(store, *named, "--at", FIRST_GATES)["zone_South"]["alerts"]
        assert alert["kind"] == "run_failed" and "Did you mean 'load'" in alert["message"]
    assert "To do: mend what the message names" in status_text(store, "zone_South")
    client = client_of(store)
    for page in ("/", "/series/zone_South/data", "/api/series/zone_South", "/healthz?strict=true"):
        text = client.get(page).text
        assert "Run failed" in text and "lood" in text and alert["remedy"][:27] in text
    assert client.get("/healthz?strict=true").status_code == 503
    assert "lood" in client.get("/api/series/zone_South/forecast").json()["detail"]
    assert 'alerts{kind="run_failed",series="zone_South"} 1' in client.get("/metrics").text
    assert webhook.heads() == ["Alert run_failed"] and alert["remedy"] in webhook.texts()[0]

    carry_out(fleet_file(tmp_path), store, Run(FIRST_GATES))
    assert status(store, "--at", FIRST_GATES)["zone_South"]["well"]
    assert webhook.heads() == ["Alert run_failed", "Cleared run_failed"]


@pytest.mark.parametrize("direct", [["--direct"], []], ids=["direct", "prefect"])
@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda s: s.configure(top="colour = 1"), "Unknown key 'colour'"),
        (lambda s: s.series.write_text("name = "), "not valid TOML"),
        (lambda s: s.series.unlink(), "no such file"),
        (lambda s: s.configure('every = "1h"\nhorizon = 4'), "schedule has changed"),
    ],
)
def test_a_lone_series_that_fails_on_its_settings_is_an_alert(site, webhook, spoil, said, direct):
    site.series = site.folder / "named_otherwise.toml"
    site.configure().deliver(feed(ONE)).backfill("2024-03-10T11:00", ONE)
    before = tables(site.store)
    spoil(site)
    for _ in range(2):
        with pytest.raises(BadInput, match=said):
            run(site, *direct)
    assert tables(site.store) == before
    for named in ([], [site.series]):
        (found,) = status(site.store, *named, "--at", ONE).values()
        assert (found["series"], kinds(found)) == ("north", ["run_failed"])
        assert said in found["alerts"][0]["message"]

    run(site.configure(), "--direct")
    assert status(site.store, "--at", ONE)["north"]["well"]
    assert webhook.heads() == ["Alert run_failed", "Cleared run_failed"]
    assert {"run_failed", "run_failed_cleared"} <= set(site.table("events")["kind"])


def test_a_faulty_file_is_known_by_its_name_line_where_the_store_has_no_list(running):
    shutil.rmtree(running.store / "_fleets")  # as in a store of format 1
    running.series = running.folder / "named_otherwise.toml"
    with pytest.raises(BadInput):
        run(running.configure(top="levels = ["), "--direct")
    assert {name: kinds(one) for name, one in status(running.store, "--at", ONE).items()} == {
        "north": ["run_failed"]
    }


def test_the_record_under_a_files_name_goes_once_the_file_names_its_series(backtest):
    backtest.series = backtest.folder / "new.toml"
    backtest.series.write_text("name = ")
    with pytest.raises(BadInput):
        run(backtest, "--direct")
    assert kinds(status(backtest.store)["new"]) == ["run_failed"]
    run(backtest.configure(), "--direct")
    assert list(status(backtest.store)) == ["north"]


def test_a_slip_on_the_command_line_is_no_failure_of_a_series(running):
    before = running.snapshot()
    for path, moment in [("north.toml", "soon"), ("nrth.toml", ONE), ("data.csv", ONE)]:
        running.series = running.folder / path
        with pytest.raises(BadInput):
            run(running, "--direct", moment=moment)
    assert running.snapshot() == before


def test_the_watch_records_refused_files_and_expects_the_gates_of_the_others(backtest, webhook):
    (typo := backtest.folder / "typo.toml").write_text("name = ")
    for _ in range(2):
        supervise([backtest.series, typo], str(backtest.store))
    assert webhook.heads() == ["Alert run_failed", "Alert overdue_gate"]
    backtest.configure(top="colour = 1")
    supervise([backtest.series, typo], str(backtest.store))
    assert kinds(status(backtest.store)["north"]) == ["run_failed", "overdue_gate"]


def test_the_watch_takes_in_a_zone_that_joins_a_fleet_in_the_data(tmp_path, webhook):
    path, store = fleet_file(tmp_path), tmp_path / "store"
    for zones in (["North"], ["North", "South"]):
        deliver(tmp_path, FIRST_GATES, zones)
        carry_out(path, store, Run(FIRST_GATES))
        supervise([path], str(store))
        overdue = [text for text in webhook.texts() if text.startswith("Alert overdue_gate")]
        assert any("zone_South" in text for text in overdue) == ("South" in zones)


def test_the_watch_outlasts_a_store_that_cannot_be_used(site, caplog):
    supervise([site.series], str(site.series))
    assert "is a file" in caplog.text


def test_a_killed_warm_up_is_stopped_and_not_catching_up(site, monkeypatch):
    def killed_at_the_second_span(job, *results):
        if job.store.state().last_gate:
            assert client.get("/api/series/north").json()["state"] == "Catching up"
            assert kinds(status(site.store)["north"]) == []
            assert "stalled" in health(job, now() + 2 * HOUR).alerts["stopped"].message
            raise KeyboardInterrupt
        DIRECT.commit(job, *results)

    client = client_of(site.store)
    with pytest.raises(KeyboardInterrupt):
        execute(site.job, Run("2023-10-02"), Steps(commit=killed_at_the_second_span))
    found = client.get("/api/series/north").json()
    assert (found["state"], kinds(found)) == ("Stopped", ["run_stopped"])
    assert "The warm-up has stopped" in status_text(site.store)
    with monkeypatch.context() as patch:  # in a bucket, only the time of the last commit can tell
        patch.setattr(health_module, "has_writer", lambda _: None)
        assert [len(health(site.job, now() + n * HOUR).alerts) for n in (0, 2)] == [0, 1]
    site.run("2023-10-02")
    assert "stopped" not in health(site.job, at("2023-10-02")).alerts


def test_a_backfill_killed_before_its_first_gate_is_an_alert(tmp_path):
    assert kinds(status(cut_short(tmp_path, "forecast").store)["north"]) == ["run_stopped"]


def test_a_backtest_misses_no_gate_until_a_run_has_had_it(backtest, tmp_path):
    def shown():
        command("report", "north", "--out", tmp_path / "report.html", "--store", backtest.store)
        state = client_of(backtest.store).get("/api/series/north").json()["state"]
        return state, "has not been issued" in (tmp_path / "report.html").read_text()

    assert shown() == ("Backtest", False)
    assert status(backtest.store)["north"]["well"]
    assert "No series is on a schedule" in client_of(backtest.store).get("/").text
    assert backtest.run("2024-03-10T11:30").gates == 0
    assert shown() == ("Gate missed", True)


def test_gates_that_a_run_issued_make_a_store_watched_without_the_mark(running):
    (running.store / "north/_watched.json").unlink()  # as in a store of format 1
    assert kinds(status(running.store)["north"]) == ["overdue_gate"]


@pytest.mark.parametrize("by", ["file", "name", "name without a file", "file that is gone"])
def test_a_retired_series_has_no_runs_and_no_alerts_and_keeps_its_tables(running, webhook, by):
    supervise([running.series], str(running.store))
    forecasts = running.table("forecasts")
    if by not in ("file", "name"):
        running.series.unlink()
    which = running.series if by.startswith("file") else "north"
    assert "north is retired" in command("retire", which, "--store", running.store)
    supervise([running.series], str(running.store))
    assert webhook.heads() == ["Alert overdue_gate", "Cleared overdue_gate"]
    assert run(running) == ""
    found = client_of(running.store).get("/api/series/north").json()
    assert (found["state"], found["well"], found["next_gate"]) == ("Retired", True, None)
    assert "north is retired" in status_text(running.store)
    assert running.table("forecasts").equals(forecasts)
    assert "gridchorus" in command("evaluate", "north", "--store", running.store)

    command("retire", which, "--undo", "--store", running.store)
    assert running.configure().run(ONE).gates == 1


def test_one_zone_is_retired_even_if_it_only_ever_failed(tmp_path):
    deliver(tmp_path, FIRST_GATES)
    path, store = fleet_file(tmp_path, rest=BROKEN_ZONE), tmp_path / "store"
    carry_out(path, store, Run(FIRST_GATES))
    for name in ("zone_South", "zone_West"):
        command("retire", name, "--store", store)
    assert Fleet.open([path], str(store)).retired == ["zone_South", "zone_West"]
    summaries = carry_out(path, store, Run(FIRST_GATES))
    assert [(one.series, one.error) for one in summaries] == [(NAMES[0], None), (NAMES[2], None)]
    assert all(one["well"] for one in status(store, "--at", FIRST_GATES).values())
    with pytest.raises(BadInput, match="Did you mean 'zone_West'"):
        command("retire", "zone_Wset", "--store", store)
    command("retire", "zone_South", "--undo", "--store", store)
    assert Fleet.open([path], str(store)).retired == ["zone_West"]


def test_serve_alerts_on_a_series_whose_file_has_left_its_folder(site, receiver, monkeypatch):
    site.run("2024-03-10T12:00")
    site.series.write_text(site.series.read_text().replace('"north"', '"south"'))
    site.series.rename(site.folder / "south.toml")
    monkeypatch.setenv("GRIDCHORUS_WEBHOOK_URL", receiver.url)
    supervise([site.folder], str(site.store))
    assert any("overdue_gate on north" in body["text"] for body, _ in receiver.posts)
