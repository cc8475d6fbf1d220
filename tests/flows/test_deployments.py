"""What `serve` plans, and what its runner makes of that on a real Prefect server."""

from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
from fleets import NAMES, deliver, fleet_file
from helpers import CHEAP, Site, at, command, post_to_prefect

from gridchorus.cli.commands.serve import _deployments, _store_tag
from gridchorus.flows.plan import Plan, Planned, Ticks
from gridchorus.pipeline.fleet.retraining import Window
from gridchorus.pipeline.runs.workers import Workers

HOURLY = Ticks(every=3600, offset=0)


def test_a_broken_file_leaves_the_others_planned_and_joins_them_once_mended(site):
    south = site.folder / "south.toml"
    mended = site.configure('at = "10:20"\nhorizon = 3').series.read_text()
    south.write_text(mended.replace("horizon", "horizn"))
    site.configure()

    def planned():
        return _deployments([site.series, south], str(site.store), Workers())

    north, broken = planned().values()
    assert (north.series, north.ticks, north.errors) == (["north"], HOURLY, [])
    assert broken.ticks is None
    assert "horizn" in broken.errors[0]
    south.write_text(mended.replace('"north"', '"south"'))
    ticks = {name: one.ticks for name, one in planned().items()}
    assert ticks == {"north": HOURLY, "south": Ticks(every=3600, offset=20 * 60)}


def test_a_zone_with_a_typo_leaves_the_rest_of_its_fleet_planned(tmp_path):
    deliver(tmp_path, "2023-12-03")
    path = fleet_file(tmp_path, rest=f"{CHEAP}[overrides.South]\nuint = 'MW'")
    planned = _deployments([path], str(tmp_path / "store"), Workers())["zones"]
    assert set(planned.series) == set(NAMES) - {"zone_South"}
    assert planned.ticks == HOURLY
    assert "uint" in planned.errors[0]


def test_a_retired_series_is_not_planned(site):
    site.backfill("2024-03-08", "2024-03-08T02:00")
    command("retire", site.series, "--store", site.store)
    assert _deployments([site.series], str(site.store), Workers()) == {}


def test_two_files_with_one_name_are_not_served_apart(tmp_path):
    files = [Site(tmp_path / name).series for name in ("one", "other")]
    (planned,) = _deployments(files, str(tmp_path / "store"), Workers()).values()
    assert planned.ticks is None
    assert "2 series are called 'north'" in planned.errors[0]


def test_stores_with_the_same_path_on_two_machines_have_different_tags(tmp_path):
    here, there = (_store_tag("/var/lib/gridchorus", tmp_path / home) for home in ("a", "b"))
    assert there != here == _store_tag("/var/lib/gridchorus", tmp_path / "a")


class Server:
    """The shared server, as the `serve` of a new store sees it. No runner is started."""

    def __init__(self, client, env):
        self.client, self.env = client, env
        self.name, self.store, self.tag = uuid4().hex, f"/{uuid4().hex}", f"store-{uuid4().hex}"

    def start(self, names, **changes):
        from gridchorus.flows.deployments import Deployments

        deployments = Deployments()
        deployments.follow(self.plan(names, **changes), self.client)
        return deployments

    def plan(self, names, store=None, tag=None, ticks=HOURLY):
        store = store or self.store
        planned = {
            name: Planned(parameters={"series": [f"/{name}.toml"], "store": store}, ticks=ticks)
            for name in names
        }
        return Plan(store=store, store_tag=tag or self.tag, own_server=False, deployments=planned)

    def post(self, path, **body):
        return post_to_prefect(self.env, path, **body)

    def deployment(self, name, flow="run"):
        return self.client.read_deployment_by_name(f"{flow}/{name}")

    def add_run(self, name, hours_ago, state=None, tick=True):
        deployment, due = self.deployment(name), datetime.now(UTC) - timedelta(hours=hours_ago)
        scheduled = {"type": "SCHEDULED", "state_details": {"scheduled_time": due.isoformat()}}
        path = f"/deployments/{deployment.id}/create_flow_run"
        run = self.post(path, state=scheduled, tags=["catch-up"] * tick)["id"]
        if state:
            self.post(f"/flow_runs/{run}/set_state", state={"type": state}, force=True)
        return run

    def runs(self, name, flow="run"):
        ours = {"deployment_id": {"any_": [str(self.deployment(name, flow).id)]}}
        return {run["id"] for run in self.post("/flow_runs/filter", flow_runs=ours)}


@pytest.fixture
def server(prefect_env):
    from prefect import get_client
    from prefect.settings import PREFECT_API_URL, temporary_settings

    api = prefect_env["PREFECT_API_URL"]
    with temporary_settings({PREFECT_API_URL: api}), get_client(sync_client=True) as client:
        yield Server(client, prefect_env)


def test_overdue_ticks_become_one_and_a_run_started_by_hand_stays(server, monkeypatch):
    monkeypatch.setattr("gridchorus.flows.cleanup.PAGE", 2)
    name = server.name
    server.start([name])
    overdue = {server.add_run(name, hours) for hours in (1, 2, 3, 4)} | server.runs(name)
    others = {server.add_run(name, 5, tick=False), server.add_run(name, -1)}
    restarted = server.start([name])
    (catch_up,) = server.runs(name) - others
    assert catch_up not in overdue

    server.add_run(name, 1)  # ticks also pile up behind slow runs
    restarted.follow(server.plan([name]), server.client)
    assert server.runs(name) == others | {catch_up}


def test_each_deployment_has_a_limit_that_backfills_and_other_series_do_not_use_up(server):
    deployments = server.start([server.name, f"{server.name}-2"])
    runners = {*deployments.runners.values(), deployments.backfill_runner}
    assert [runner.limit for runner in runners] == [2, 2, 2]
    assert deployments.retrain_runner not in runners


def test_serve_plans_a_retrain_halfway_between_two_gates(site, monkeypatch):
    def turn_at(clock):
        monkeypatch.setattr("gridchorus.cli.commands.serve.now", lambda: clock)
        return _deployments([site.series], str(site.store), Workers())["north"].retrain_turn

    turn = Window(at("2024-04-30"), at("2024-05-01")).turn_of("north")
    assert [turn_at(turn + minutes * 60) for minutes in (29, 30, 89)] == [None, turn, turn]
    assert turn_at(at("2024-05-15")) is None


def test_each_turn_starts_one_retrain_which_replaces_one_that_still_waits(server):
    name, deployments = server.name, server.start([server.name])
    ticks = server.runs(name)

    def retrains_after(turn):
        plan = server.plan([name])
        plan.deployments[name].retrain_turn = turn
        deployments.follow(plan, server.client)
        return server.runs(name, "retrain")

    assert retrains_after(None) == set()
    (first,) = retrains_after(3600)
    assert server.client.read_flow_run(first).parameters["spread"] is True
    assert retrains_after(3600) == {first}
    (second,) = retrains_after(7200)
    assert second != first and server.runs(name) == ticks


def test_a_removed_series_loses_its_schedule_and_a_broken_one_does_not(server):
    name = server.name
    deployments = server.start([name])
    deployments.follow(server.plan([name], ticks=None), server.client)
    assert len(server.deployment(name).schedules) == 1
    before_mending = server.runs(name)
    deployments.follow(server.plan([name]), server.client)
    assert len(server.runs(name) - before_mending) == 1  # it catches up at once
    server.start([])
    assert (server.deployment(name).schedules, server.runs(name)) == ([], set())

    deployments.follow(server.plan([name], ticks=Ticks(every=900, offset=60)), server.client)
    (ticks,) = [one.schedule for one in server.deployment(name).schedules]
    assert (ticks.interval.total_seconds(), ticks.anchor_date.timestamp() % 900) == (900, 60)


@pytest.mark.parametrize("other", [{"store": "/other"}, {"tag": "store-on-another-machine"}])
def test_another_stores_deployments_are_not_touched(server, other):
    name = server.name
    server.start([name], **other)
    server.add_run(name, 3)
    server.add_run(name, 24 * 40, "COMPLETED")
    before = server.deployment(name), server.runs(name)
    server.start([name])
    assert server.deployment(f"{name}-{server.tag}").parameters["store"] == server.store
    server.start([])
    assert (server.deployment(name), server.runs(name)) == before


def test_a_deployment_that_a_second_serve_of_the_store_runs_keeps_its_schedule(server):
    from helpers import wait_until

    server.start([server.name])
    server.client.get_scheduled_flow_runs_for_deployments([server.deployment(server.name).id])
    wait_until(lambda: server.deployment(server.name).last_polled, 30)
    server.start([])
    assert len(server.deployment(server.name).schedules) == 1


def test_a_deployment_of_the_first_release_is_taken_over(server):
    from gridchorus.flows.forecasting import run

    parameters = {"series": ["/old.toml"], "store": server.store}
    run.to_deployment(server.name, parameters=parameters, tags=["gridchorus"]).apply()
    server.start([server.name])
    assert server.tag in server.deployment(server.name).tags


def test_old_runs_are_deleted_with_their_artifacts(server):
    name = server.name
    deployments = server.start([name])
    server.add_run(name, 24 * 29, "FAILED")
    server.add_run(name, 24 * 31, "RUNNING")
    kept = server.runs(name)
    old = server.add_run(name, 24 * 31, "COMPLETED")
    made = server.post("/artifacts/", flow_run_id=old, data="a summary")
    by_id = {"id": {"any_": [made["id"]]}}
    assert len(server.post("/artifacts/filter", artifacts=by_id)) == 1
    deployments.follow(server.plan([name]), server.client)
    assert server.runs(name) == kept
    assert server.post("/artifacts/filter", artifacts=by_id) == []
