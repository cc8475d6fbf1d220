"""Many series in one command."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from fleets import NAMES, ZONES, carry_out, deliver, fleet_file
from helpers import CHEAP, command, feed, gridchorus_here, stamp

from gridchorus.cli.commands.serve import _deployments
from gridchorus.core.errors import BadInput
from gridchorus.pipeline.fleet.series_files import Fleet
from gridchorus.pipeline.requests import Backfill, Run
from gridchorus.pipeline.runs.workers import Workers
from gridchorus.sources.variables import read_sources
from gridchorus.storage.store import Store

DAY = Backfill("2024-03-01", "2024-03-02")
LISTED = 'name = "zone_{series}"\nseries = ["North", "South", "N.Y.C.", "West"]'


@pytest.fixture
def folder(tmp_path):
    deliver(tmp_path, "2024-03-02")
    return tmp_path


@pytest.mark.parametrize(
    ("settings", "prefix"),
    [
        ({}, "zone_"),
        ({"top": 'name = "grid"'}, "grid_"),
        ({"target": 'path = "wide.csv"\ncolumn = "load *"', "top": 'name = "a"'}, "a_load_"),
        ({"target": 'path = "wide.csv"\ncolumn = "load {series}"', "top": LISTED}, "zone_"),
        ({"target": 'path = "{series}.csv"\ncolumn = "load"', "top": LISTED}, "zone_"),
        (
            {
                "target": 'path = "long.csv"\ncolumn = "load"\nwhere.zone = "{series}"',
                "top": LISTED,
            },
            "zone_",
        ),
    ],
)
def test_each_way_of_naming_series_gives_each_its_own_data(folder, settings, prefix):
    fleet = Fleet.open([fleet_file(folder, **settings)], str(folder))
    assert [job.series.name for job in fleet.jobs] == [n.replace("zone_", prefix) for n in NAMES]
    for job, share in zip(fleet.jobs, ZONES.values(), strict=True):
        rows = read_sources(job.series).variables["target"].rows
        assert rows["value"].iloc[-1] == pytest.approx(
            feed("2024-03-02")["load"].iloc[-1] * share, abs=0.06
        )


def test_files_with_one_row_for_each_series_and_a_footer(tmp_path):
    for hour in "12":
        rows = f"time,zone,load\n2024-01-01 0{hour}:00,a,1\n2024-01-01 0{hour}:00,b,2\n,Total,3"
        (tmp_path / f"{hour}.csv").write_text(rows)
    path = fleet_file(tmp_path, 'path = "*.csv"\ncolumn = "load"\nseries_column = "zone"')
    assert [job.series.name for job in Fleet.open([path], str(tmp_path)).jobs] == [
        "zone_a",
        "zone_b",
    ]


def test_overrides(folder):
    rest = '[overrides.West]\nskip = true\n[overrides."N.Y.C."]\nname = "city"\ntarget.delay = "2h"'
    jobs = Fleet.open([fleet_file(folder, rest=rest)], str(folder)).jobs
    found = {job.series.name: (job.series.target.delay, job.series.target.column) for job in jobs}
    assert found == {"zone_North": (0, "load"), "zone_South": (0, "load"), "city": (7200, "load")}
    with pytest.raises(BadInput, match="Did you mean 'West'"):
        Fleet.open([fleet_file(folder, rest="[overrides.Wset]\nskip = true")], str(folder))


def test_a_pattern_for_the_hours_of_a_day_is_one_series(tmp_path):
    hours = {f"h{hour}": 1 for hour in range(1, 25)}
    pd.DataFrame({"date": ["2024-01-01"]} | hours).to_csv(tmp_path / "days.csv", index=False)
    path = fleet_file(tmp_path, 'path = "days.csv"\ncolumn = "h*"', 'name = "one"')
    assert [job.series.name for job in Fleet.open([path], str(tmp_path)).jobs] == ["one"]


def test_broken_series_stop_no_other_and_are_named(folder):
    fleet_file(folder, rest=f'{CHEAP}[overrides.South]\ntarget.column = "lood"')
    (folder / "typo.toml").write_text("name = ")
    dates = ("--from", DAY.start, "--to", DAY.end)
    done = gridchorus_here(
        "backfill", folder, *dates, "--direct", "--json", "--store", folder / "store"
    )
    assert done.returncode == 1
    assert "2 of 5 series failed: zone_South, typo" in done.stderr
    results = {one["series"]: one for one in json.loads(done.stdout)}
    assert [results[name]["gates"] for name in NAMES] == [24, 0, 24, 24]
    assert "Did you mean 'load'" in results["zone_South"]["error"]
    assert not (folder / "store/zone_South").exists()
    assert "gridchorus" in command("evaluate", "zone_West", "--store", folder / "store")


def test_a_lost_file_costs_no_gate_and_is_one_alert(folder, receiver, monkeypatch):
    monkeypatch.setenv("GRIDCHORUS_WEBHOOK_URL", receiver.url)
    path, store = fleet_file(folder), folder / "store"
    carry_out(path, store, DAY)
    (folder / "long.csv").unlink()
    assert [one.gates for one in carry_out(path, store, Run("2024-03-02"))] == [1] * 4
    deliver(folder, "2024-03-02T01:00", zones=["North", "South", "West"])
    carry_out(path, store, Run("2024-03-02T01:00"))
    said = [body["text"].partition(":")[0] for body, _ in receiver.posts]
    assert said == [
        f"Alert unreadable_source on 4 series ({', '.join(NAMES)})",
        "Cleared unreadable_source on 3 series (zone_North, zone_South, zone_West)",
        "Changed unreadable_source on zone_N_Y_C",  # the file is back, without its rows
    ]
    last = pd.read_parquet(store / "zone_N_Y_C/forecasts").iloc[-1]
    assert (last["issued_at"], last["status"]) == (stamp("2024-03-02T01:00"), "degraded")
    assert "alert" in set(pd.read_parquet(store / "zone_West/events")["kind"])


def test_a_fleet_is_one_deployment(folder):
    path = fleet_file(folder)
    assert list(_deployments([path], str(folder), Workers())) == ["zones"]
    assert list(_deployments([path] * 9, str(folder), Workers())) == ["fleet"]


def test_a_busy_series_is_left_until_last(folder):
    path, store = fleet_file(folder), folder / "store"
    with ThreadPoolExecutor() as threads:
        with Store(str(store), NAMES[0]).locked():
            running = threads.submit(carry_out, path, store, DAY)
            while not (store / NAMES[-1] / "leaderboard").exists():
                assert not running.done()
                time.sleep(0.1)
        assert [one.gates for one in running.result()] == [24] * 4
