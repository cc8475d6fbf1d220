"""Commands as Prefect flow runs, on a real server."""

import json
import os
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest
from helpers import Site, assert_same_tables, feed, gridchorus, gridchorus_here, post_to_prefect

from gridchorus.core.errors import BadInput
from gridchorus.storage.backends.disk import Disk
from gridchorus.storage.bookkeeping.flow_runs import FlowRun, flow_runs, note_run


def ask(env, what, **query):
    return post_to_prefect(env, f"/{what}/filter", **query)


def alert_events(env, series):
    ours = {
        "event": {"prefix": ["gridchorus."]},
        "resource": {"id": [f"gridchorus.series.{series}"]},
    }
    for _ in range(120):  # the server stores events in batches
        if events := ask(env, "events", filter=ours)["events"]:
            break
        time.sleep(0.5)
    return [(event["event"], event["resource"]["gridchorus.alert"]) for event in events]


def test_a_flow_run_has_an_artifact_and_the_direct_result(tmp_path, prefect_env):
    flow, direct = Site(tmp_path / "flow"), Site(tmp_path / "direct")
    done = flow.command("run", "--at", "2024-03-10", "--json", env=prefect_env)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)[0]["last_gate"] == "2024-03-09T23:00+00:00"
    direct.run("2024-03-10")
    assert_same_tables(flow, direct, ignore=())

    ours = {"key": {"any_": ["gridchorus-run"]}}
    (artifact,) = ask(prefect_env, "artifacts", artifacts=ours, sort="CREATED_DESC", limit=1)
    assert "| gridchorus |" in artifact["data"]
    this_run = {"id": {"any_": [artifact["flow_run_id"]]}}
    assert ask(prefect_env, "flow_runs", flow_runs=this_run)[0]["state_type"] == "COMPLETED"


def test_retrain_is_a_flow_run(site, prefect_env):
    site.backfill("2024-03-30T22:00", "2024-03-31T01:00")
    done = site.command("retrain", env=prefect_env)
    assert done.returncode == 0 and "fits for coming gates of north" in done.stdout, done.stderr
    (found,) = ask(
        prefect_env,
        "flow_runs",
        flows={"name": {"any_": ["retrain"]}},
        flow_runs={"state": {"type": {"any_": ["COMPLETED"]}}},
    )
    assert found["parameters"]["store"] == str(site.store)
    assert site.run("2024-04-01").fits == 0


def test_an_alert_becomes_a_prefect_event(site, prefect_env):
    site.series.write_text(site.series.read_text().replace('"north"', '"alerting"'))
    site.deliver(feed("2024-03-09")).backfill("2024-03-08", "2024-03-09")
    assert site.command("run", "--at", "2024-03-09T06:00", env=prefect_env).returncode == 0
    assert alert_events(prefect_env, "alerting") == [("gridchorus.alert.started", "stale_feed")]


def test_a_flow_run_that_cannot_open_its_series_sends_the_alert_event(site, prefect_env):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from gridchorus.flows.forecasting import run

    text = site.series.read_text().replace('"north"', '"mistyped"')
    site.series.write_text(text.replace("horizon", "horizn"))
    server = {PREFECT_API_URL: prefect_env["PREFECT_API_URL"]}
    with temporary_settings(server), pytest.raises(BadInput, match="horizn"):
        run([str(site.series)], str(site.store))
    assert alert_events(prefect_env, "mistyped") == [("gridchorus.alert.started", "run_failed")]


@pytest.mark.parametrize(
    ("later", "shown"),
    [
        (["failed"] + ["idle"] * 40, ["idle", "failed", "issued"]),
        (["failed", "idle"] * 40, ["idle"] + ["failed"] * 8 + ["issued"]),
    ],
)
def test_the_run_that_issued_the_latest_gate_stays_on_the_data_page(tmp_path, later, shown):
    folder = Disk(tmp_path)
    outcomes = {"issued": {"gates": 1}, "failed": {"error": "No such file."}, "idle": {}}
    for at, name in enumerate(["issued", *later]):
        note_run(folder, FlowRun(at=at, name=name, url=None, **outcomes[name]))
    runs = flow_runs(folder)[:10]
    assert [run.name for run in runs] == shown
    assert runs[0].at == len(later)


def test_a_server_that_is_down_does_not_cost_the_gate(site, tmp_path):
    site.backfill("2024-03-08", "2024-03-09")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/api"
        env = os.environ | {"PREFECT_API_URL": url, "PREFECT_HOME": str(tmp_path / "prefect")}
        done = site.command("run", "--at", "2024-03-09", env=env)
    assert (done.returncode, "without Prefect" in done.stderr) == (0, True)
    assert site.table("forecasts")["origin"].iloc[-1] == "live"


RETRIES = """
from prefect import flow
from gridchorus.core.errors import BadInput
from gridchorus.flows.tasks import TASKS, as_task

calls = []

def step(error):
    calls.append(type(error).__name__)
    if calls.count(type(error).__name__) == 1:
        raise error

@flow
def both():
    as_task(step)(OSError())
    try:
        as_task(step)(BadInput())
    except BadInput:
        print(*calls, *vars(TASKS))

both()
"""


def test_a_passing_fault_is_retried_and_bad_input_is_not(prefect_env):
    said = subprocess.check_output([sys.executable, "-c", RETRIES], env=prefect_env, text=True)
    steps = "ingest retrain forecast learn explain postprocess draw_paths publish commit evaluate"
    assert said.strip() == f"OSError OSError BadInput {steps}"


def test_the_papers_load_experiment(shared, tmp_path, prefect_env):
    text = (shared / "tasks/gefcom_l_paper.toml").read_text().replace("../data", f"{shared}/data")
    scores = {}
    for confidence in ("smooth", "binary", "none"):
        series, store = tmp_path / f"{confidence}.toml", tmp_path / confidence
        series.write_text(text.replace('confidence = "smooth"', f'confidence = "{confidence}"'))
        dates = ("--from", "2011-01-01", "--to", "2011-12-01")
        arguments = ("backfill", series, *dates, "--store", store)
        if confidence == "smooth":
            done = gridchorus(*arguments, env=prefect_env)
        else:
            done = gridchorus_here(*arguments, "--direct")
        assert done.returncode == 0, done.stderr
        ours = pd.read_parquet(store / "gefcom_l_paper/scores").query("forecaster == 'gridchorus'")
        assert len(ours) == 334 * 24
        scores[confidence] = ours["crps"].mean()
    assert scores["smooth"] <= 8.5
    assert scores["smooth"] < scores["binary"] < scores["none"]
