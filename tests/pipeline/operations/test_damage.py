"""No damaged file costs a gate, and `verify` finds and repairs what a run does not look at."""

import json
import shutil
import threading

import pandas as pd
import pytest
from helpers import CHEAP, ISSUED, SCORED, Site, assert_same_tables, at, feed, stamp
from typer.testing import CliRunner

from gridchorus.cli.main import app
from gridchorus.core.errors import StoreError
from gridchorus.pipeline.operations.verify import check_names_and_sizes, verify
from gridchorus.pipeline.queries.health import health
from gridchorus.pipeline.runs.repair import repair
from gridchorus.storage import commit, observations

LAST, NEXT = "2024-01-02T12:00", "2024-01-02T13:00"
TABLES = [*ISSUED, *SCORED, "observations"]
MONTH = "month=2024-01/2024-01.parquet"
DECEMBER = "month=2023-12/2023-12.parquet"


def data(until):
    return feed(until)[lambda rows: rows["time"] >= stamp("2023-12-10")]


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """Two months and two years: December and a day of January backfilled, then gates by `run`."""
    site = Site(tmp_path_factory.mktemp("begun")).deliver(data(LAST))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(commit, "MOST_RECORDS_IN_STATE", 12)  # so that it has a manifest
        site.backfill("2023-12-30", "2024-01-02T06:00")
    site.run(LAST)
    return site


@pytest.fixture(scope="module")
def calm(begun, tmp_path_factory):
    site = twin(begun, tmp_path_factory.mktemp("calm"))
    site.run(NEXT)
    return site


@pytest.fixture
def site(begun, tmp_path):
    return twin(begun, tmp_path)


def twin(other, folder):
    site = Site(folder).deliver(data(NEXT))
    shutil.copytree(other.store, site.store)
    return site


def cut_off(path):
    path.write_bytes(path.read_bytes()[:-40])


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 5] ^= 1
    path.write_bytes(content)


def alerts(site, moment=NEXT):
    return {one.kind: one.message for one in health(site.job, at(moment)).alerts.values()}


def published(site):
    return site.table("forecasts").query("origin != 'backfill'").reset_index(drop=True)


def verified(site, *options):
    done = CliRunner().invoke(app, ["verify", "--store", str(site.store), "--json", *options])
    (result,) = json.loads(done.stdout)
    assert done.exit_code == (not result["sound"])
    return [fault["path"] for fault in result["faults"]]


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("observations/year=2023/2023.temperature.parquet", cut_off),
        ("observations/year=2024/2024.target.parquet", cut_off),
        ("observations/year=2023/2023.target.parquet", flip_a_bit),
        *((f"{table}/{MONTH}", cut_off) for table in [*ISSUED, "scores", "_published"]),
        (f"forecasts/{MONTH}", flip_a_bit),
        (f"forecasts/{MONTH}", lambda path: path.unlink()),
        ("daily_scores/year=2023/2023.parquet", cut_off),
        ("leaderboard/leaderboard.parquet", cut_off),
    ],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_a_damaged_file_is_set_aside_and_made_again_and_the_gate_is_issued(
    site, calm, name, damage
):
    before = published(site)
    damage(path := site.store / "north" / name)
    damaged = [path.read_bytes()] if path.exists() else []
    assert site.run(NEXT).gates == 1
    assert_same_tables(calm, site, TABLES, ignore=())
    pd.testing.assert_frame_equal(published(site).iloc[: len(before)], before)
    assert [one.read_bytes() for one in site.store.glob("north/_damaged/*/*")] == damaged
    assert list(alerts(site)) == ["file_set_aside"]
    assert name in alerts(site)["file_set_aside"]
    assert not verify(site.job).faults


@pytest.mark.parametrize("name", ["series.json", "_state/manifest.json"])
def test_the_files_that_describe_the_others_cost_no_gate_either(site, calm, name):
    cut_off(site.store / "north" / name)
    assert verified(site, str(site.series)) == [name]
    assert site.run(NEXT).gates == 1
    assert_same_tables(calm, site, TABLES, ignore=())
    assert name in site.table("events").query("kind == 'state_rebuilt'")["message"].item()
    assert verified(site) == []


def test_lost_observations_wait_for_a_source_that_is_down(site, calm):
    cut_off(site.store / "north/observations/year=2023/2023.temperature.parquet")
    (site.folder / "data.csv").unlink()
    assert site.run(NEXT).gates == 1
    assert "2023.temperature" in alerts(site)["store_damaged"]
    site.deliver(data(NEXT)).run(NEXT)
    assert "store_damaged" not in alerts(site)
    for one in (site, calm):
        rows = one.table("observations").query("variable == 'temperature' and year == 2023")
        assert (rows["known_at"] - rows["start"]).unique().tolist() == [pd.Timedelta(hours=1)]
        assert len(rows) == 22 * 24 + 1


def test_observations_that_the_source_no_longer_has_stay_an_alert_until_restored(site):
    path = site.store / "north/observations/year=2023/2023.target.parquet"
    backup = path.read_bytes()
    cut_off(path)
    assert site.deliver(data(NEXT).iloc[100:]).run(NEXT).gates == 1
    assert "only 429 of its 529 rows" in alerts(site)["store_damaged"]
    assert verified(site, "--repair") == ["observations/year=2023/2023.target.parquet"]
    path.write_bytes(backup)
    assert verified(site, "--repair") == []
    assert health(site.job, at(NEXT)).well


@pytest.mark.parametrize("table", ["forecasts", "scores", "weights"])
def test_a_deleted_month_is_noticed_and_repaired(calm, tmp_path, table):
    site = twin(calm, tmp_path)
    shutil.rmtree(site.store / f"north/{table}/month=2023-12")
    check_names_and_sizes(str(site.store))
    assert f"{table}/{DECEMBER} is missing" in alerts(site)["store_damaged"]
    assert verified(site) == [f"{table}/{DECEMBER}"]
    assert verified(site, "--repair") == []
    assert_same_tables(calm, site, TABLES, ignore=())
    assert health(site.job, at(NEXT)).well


def test_verify_changes_nothing_in_a_sound_store_and_sees_what_sizes_cannot(site):
    before = site.snapshot()
    assert verified(site) == []
    assert site.snapshot() == before
    path = site.store / f"north/scores/{DECEMBER}"
    shutil.copy(path, path.with_name("2023-12.copy.parquet"))
    flip_a_bit(path)
    assert list(verify(site.job, quick=True).faults) == [
        "scores/month=2023-12/2023-12.copy.parquet"
    ]
    assert len(verified(site)) == 2
    assert len(verify(site.job, quick=True).faults) == 2
    assert len(repair(site.job).repaired) == 2


def test_published_rows_that_are_lost_with_their_copy_are_never_made_up(site):
    for table in ("forecasts", "_published"):
        (site.store / f"north/{table}/{MONTH}").unlink()
    assert site.run(NEXT).gates == 1
    assert len(verified(site, "--repair")) == 2
    assert site.table("forecasts").query("month == '2024-01'")["issued_at"].nunique() == 1
    assert "backup" in alerts(site)["store_damaged"]
    assert verified(site, "--accept-loss") == []
    assert health(site.job, at(NEXT)).well


def test_an_older_state_issues_no_gate_twice(site, begun):
    site.run(NEXT)
    before = site.table("forecasts")
    shutil.copytree(begun.store / "north/_state", site.store / "north/_state", dirs_exist_ok=True)
    site.configure(rest=CHEAP + 'name = "other"').run(NEXT)
    pd.testing.assert_frame_equal(site.table("forecasts"), before)
    assert not verify(site.job).faults


def test_a_second_rebuild_keeps_what_run_published(site):
    before = published(site)
    for method in ("wa", "ewa"):
        site.configure(rest=f'[aggregator]\nmethod = "{method}"\n{CHEAP}').backfill(rebuild=True)
        pd.testing.assert_frame_equal(published(site), before)
    assert not verify(site.job).faults


def test_a_store_error_during_a_fit_is_not_kept_as_that_fit(site, monkeypatch):
    site.configure(rest=CHEAP + '[[experts]]\nkind = "gmm_specialists"\n').deliver(
        data("2024-01-03")
    )
    read = observations.StoredVariables.__getitem__

    def flaky(variables, name):
        if name == "temperature" and threading.current_thread().name.startswith("expert"):
            raise StoreError("The bucket is slow today.")
        return read(variables, name)

    with monkeypatch.context() as patch:
        patch.setattr(observations.StoredVariables, "__getitem__", flaky)
        site.run(NEXT)
    site.run("2024-01-02T14:00")
    assert published(site).query("lead == 1")["status"].tolist()[-2:] == ["degraded", "ok"]
    assert health(site.job, at("2024-01-02T14:00")).well


@pytest.mark.parametrize("fault", ["bad cell", "down"])
@pytest.mark.parametrize("change", ["edited", "moved"])
def test_a_change_of_a_faulty_source_stops_no_gate(begun, tmp_path, fault, change):
    site, rows = twin(begun, tmp_path / "here"), data("2024-01-03").astype({"load": object})
    rows.iloc[5, rows.columns.get_loc("load")] = "oops"
    site.deliver(rows).run(NEXT)
    if change == "moved":
        site = twin(site, tmp_path / "there").deliver(rows)
    else:
        site.configure(target='decimal = "."')
    if fault == "down":
        (site.folder / "data.csv").unlink()
    assert site.run("2024-01-02T14:00").gates == 1
    assert published(site)["status"].iloc[-1] == ("degraded" if fault == "down" else "ok")


def test_a_run_tries_a_source_that_was_just_added_on_the_past(site):
    wind = '[inputs.wind]\npath = "data.csv"\ncolumn = "temperature"\n'
    site.configure(rest=wind + CHEAP).run(NEXT)
    rows = site.table("observations").query("variable == 'wind'")
    assert (rows["known_at"] - rows["start"]).unique().tolist() == [pd.Timedelta(hours=1)]
