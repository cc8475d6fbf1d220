"""A total is the sum of its members, and gets its gate whatever becomes of them."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from clusters import dask_cluster
from fleets import NAMES, assert_same_stores, carry_out, fleet_file
from helpers import CHEAP, command, feed, stamp
from monitored import client_of

from gridchorus.pipeline.fleet.dispatch import Executor, dispatch
from gridchorus.pipeline.fleet.series_files import Fleet
from gridchorus.pipeline.operations.verify import verify
from gridchorus.pipeline.queries.export import select
from gridchorus.pipeline.queries.health import stored_job
from gridchorus.pipeline.requests import Backfill, Run
from gridchorus.pipeline.runs.execute import execute_together
from gridchorus.pipeline.runs.repair import repair
from gridchorus.pipeline.runs.steps import DIRECT, Steps
from gridchorus.pipeline.runs.workers import Workers

MEMBERS = NAMES[:3]
EVERY = [*MEMBERS, "zone_all", "zone_pair"]
TOTALS = f'[totals]\nall = "*"\npair = ["North", "South"]\n{CHEAP}'
FIRST, LAST = "2024-03-30T18:00", "2024-03-31T06:00"
PERIOD = Backfill(FIRST, "2024-03-31T07:00")


def deliver(folder, until=LAST, late=None):
    """Three zones with errors of their own. The last hours of the zone `late` are missing."""
    parts = []
    for seed, zone in enumerate(["North", "South", "N.Y.C."]):
        rows = feed().assign(zone=zone)
        rows["load"] += np.random.default_rng(seed).normal(0, 30, len(rows)).round()
        end = stamp(until) - pd.Timedelta(hours=3 * (zone == late))
        parts.append(rows[rows["time"].between(stamp("2024-03-01"), end, "left")])
    pd.concat(parts).to_csv(folder / "long.csv", index=False)


def fleet_in(folder, rest=TOTALS):
    folder.mkdir(exist_ok=True)
    deliver(folder)
    return fleet_file(folder, rest=rest)


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calm")
    assert [one.gates for one in carry_out(fleet_in(folder), folder / "store", PERIOD)] == [12] * 5
    return folder / "store"


def table(store, name, which="forecasts", gate=None):
    return select(stored_job(str(store), name), which, gate)


def assert_adds_up(store, total, members, gate=None):
    for which, column in [("forecasts", "mean"), ("paths", "value")]:
        parts = [table(store, name, which, gate)[column] for name in members]
        assert np.allclose(table(store, total, which, gate)[column], sum(parts), rtol=1e-6)


def test_overlapping_totals_are_sums_and_move_their_members(calm, tmp_path):
    assert_adds_up(calm, "zone_all", MEMBERS)
    assert_adds_up(calm, "zone_pair", MEMBERS[:2])
    outcomes = {name: table(calm, name, "observations")["value"] for name in EVERY}
    assert np.allclose(outcomes["zone_all"], sum(outcomes[name] for name in MEMBERS))
    forecast, paths = (table(calm, "zone_all", t, "latest") for t in ("forecasts", "paths"))
    assert np.allclose(paths.groupby("lead")["value"].median(), forecast["q50"])
    assert set(table(calm, "zone_all")["status"]) == {"ok"}

    carry_out(fleet_in(tmp_path, CHEAP), tmp_path / "store", PERIOD)
    alone, joined = (table(store, "zone_North") for store in (tmp_path / "store", calm))
    moved = (joined["q50"] - alone["q50"]).abs()
    assert 0 < moved.mean() < (alone["q95"] - alone["q05"]).mean() / 10


def test_runs_and_a_crash_between_two_commits_give_a_backfills_tables(calm, tmp_path):
    file, store = fleet_in(tmp_path), tmp_path / "store"
    carry_out(file, store, Backfill(FIRST, "2024-03-31T04:00"))

    for gate, victim in [("2024-03-31T04:00", "zone_South"), ("2024-03-31T05:00", "zone_pair")]:

        def dying(job, *results, victim=victim):
            if job.series.name == victim:
                raise KeyboardInterrupt
            DIRECT.commit(job, *results)

        with pytest.raises(KeyboardInterrupt):
            execute_together(Fleet.open([file], str(store)).jobs, Run(gate), Steps(commit=dying))
    assert [one.gates for one in carry_out(file, store, Run(LAST))] == [2, 2, 2, 2, 3]
    for name in EVERY:
        for which in ("forecasts", "paths", "periods", "scores"):
            left, right = (
                table(one, name, which).drop(columns=["origin", "created_at"], errors="ignore")
                for one in (calm, store)
            )
            close = {"rtol": 1e-12} if which == "scores" else {"check_exact": True}
            pd.testing.assert_frame_equal(left, right, **close, obj=f"{name} {which}")


def test_trust_in_the_direct_forecast_is_learned_alike_in_one_go_and_in_pieces(tmp_path):
    file, learned = fleet_in(tmp_path), []
    for store, ends in [("whole", ["28T00"]), ("pieces", ["25T07", "27T09", "27T10", "28T00"])]:
        for end in ends:
            carry_out(file, tmp_path / store, Backfill("2024-03-24", f"2024-03-{end}:00"))
        rows = stored_job(str(tmp_path / store), "zone_all").store.read("_reconciliation")
        learned.append(rows.to_pandas().groupby("issued_at")["gap_squared"].first())
    pd.testing.assert_series_equal(*learned, check_exact=True)
    assert not learned[0][:48].any()  # the outcomes are given two days to come in
    assert learned[0].iloc[-1] > 0


def test_workers_change_nothing(calm, tmp_path):
    fleet = Fleet.open([fleet_in(tmp_path)], str(tmp_path / "store"))
    dispatch(fleet, PERIOD, Executor(Workers(2)))
    assert_same_stores(calm, tmp_path / "store", EVERY)


def test_dask_changes_nothing(calm, tmp_path):
    fleet = Fleet.open([fleet_in(tmp_path)], str(tmp_path / "store"))
    with dask_cluster() as (address, _):
        dispatch(fleet, PERIOD, Executor(Workers(dask=address)))
    assert_same_stores(calm, tmp_path / "store", EVERY)


def test_a_failed_or_late_zone_costs_no_total_its_gate_and_a_replay_agrees(calm, tmp_path):
    file, store = fleet_in(tmp_path), shutil.copytree(calm, tmp_path / "store")
    deliver(tmp_path, gate := "2024-03-31T07:00")
    fleet_file(tmp_path, rest=TOTALS + '[overrides."N.Y.C."]\nunit = 3')
    assert [bool(one.error) for one in carry_out(file, store, Run(gate))] == [False] * 4 + [True]
    direct = table(store, "zone_all", gate="latest")
    assert set(direct["status"]) == {"degraded"}
    assert "zone_N_Y_C had no forecast" in direct["reason"][0]
    assert "member_missing" in stored_job(str(store), "zone_all").store.state().conditions
    assert_adds_up(store, "zone_pair", MEMBERS[:2], "latest")

    fleet_file(tmp_path, rest=TOTALS)
    deliver(tmp_path, gate := "2024-03-31T08:00", late="South")
    assert [one.gates for one in carry_out(file, store, Run(gate))] == [1, 1, 2, 1, 1]
    assert "zone_South is not ok: The outcomes from" in table(store, "zone_all").iloc[-1]["reason"]
    assert_adds_up(store, "zone_all", MEMBERS, "latest")

    for name in ("zone_South", "zone_all"):
        before = [table(store, name, t) for t in ("forecasts", "paths", "periods")]
        for which in ("forecasts", "_paths", "periods"):
            shutil.rmtree(store / name / which)
        assert not repair(stored_job(str(store), name)).faults
        for old, which in zip(before, ("forecasts", "paths", "periods"), strict=True):
            new = table(store, name, which)
            pd.testing.assert_frame_equal(
                *(t.drop(columns="created_at", errors="ignore") for t in (old, new))
            )


def test_a_rebuild_and_a_preview_add_up_too(calm, tmp_path):
    file, store = fleet_in(tmp_path), shutil.copytree(calm, tmp_path / "store")
    deliver(tmp_path, gate := "2024-03-31T07:00")
    shown = json.loads(command("run", file, "--preview", "--json", "--at", gate, "--store", store))
    carry_out(file, store, Run(gate))
    published = table(store, "zone_all", gate="latest")
    assert [row["q50"] for row in shown[3]["forecast"]] == pytest.approx(published["q50"].tolist())
    fleet_file(tmp_path, rest=f'[aggregator]\nmethod = "uniform"\n{TOTALS}')
    assert not any(one.error for one in carry_out(file, store, Backfill(rebuild=True)))
    assert table(store, "zone_all", gate="latest").equals(published)
    assert table(store, "zone_all")["q50"][20] != table(calm, "zone_all")["q50"][20]
    assert_adds_up(store, "zone_all", MEMBERS)
    assert not any(verify(stored_job(str(store), name)).faults for name in EVERY)


def test_a_total_that_is_added_later_sums_what_its_members_had_published(tmp_path):
    file, store = fleet_in(tmp_path, CHEAP), tmp_path / "store"
    carry_out(file, store, Backfill(FIRST, LAST))
    fleet_file(tmp_path, rest=TOTALS)
    assert [one.gates for one in carry_out(file, store, PERIOD)] == [1, 1, 1, 12, 12]
    assert_adds_up(store, "zone_all", MEMBERS)


def test_a_fleet_is_exported_and_evaluated_as_one_table_and_a_total_shows_its_members(calm):
    file, out = calm.parent / "zones.toml", calm.parent / "all.csv"
    command("export", file, "periods", "--gate", "latest", "--out", out, "--store", calm)
    assert pd.read_csv(out)["series"].unique().tolist() == EVERY
    board = pd.DataFrame(json.loads(command("evaluate", file, "--json", "--store", calm)))
    assert board.query("forecaster == 'gridchorus'")["series"].tolist() == EVERY
    assert "zone_pair" in command("evaluate", file, "--store", calm)
    assert 'href="/series/zone_South?gate=' in client_of(calm).get("/series/zone_pair").text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('[totals]\nall = ["Nort"]', "Did you mean 'North'"),
        ('[totals]\nNorth = "*"', "label of a series too"),
        ('[totals]\nall = ["all"]', "contains itself"),
        ('[totals]\nall = "*"\n[overrides.South]\nschedule.horizon = 4', "another time zone, step"),
    ],
)
def test_a_wrong_total_is_refused_and_the_zones_are_not(tmp_path, settings, message):
    fleet = Fleet.open([fleet_in(tmp_path, settings)], str(tmp_path / "store"))
    assert [job.series.name for job in fleet.jobs] == MEMBERS
    assert message in fleet.refused[0].error


def test_a_total_takes_the_template_and_every_members_weather(tmp_path):
    rest = (
        '[inputs.temperature]\npath = "w.csv"\ncolumn = "t_{series}"\n[limits]\nline = 5\n'
        '[totals]\npair = ["North", "South"]\n[overrides.pair]\nlimits.line = 9\n'
        '[[experts]]\nkind = "external"\npath = "{series}.csv"'
    )
    total = Fleet.open([fleet_in(tmp_path, rest)], str(tmp_path / "store")).jobs[-1].series
    assert total.inputs["temperature"].column == ("t_North", "t_South")
    assert (total.limits["line"].above, total.experts[0].kind) == (9, "defaults")
