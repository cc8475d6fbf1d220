"""`retrain` makes fits between gates. It changes no number, and holds up no gate."""

import json
import shutil
from collections import Counter

import pytest
from fleets import assert_same_stores, carry_out, deliver, fleet_file
from helpers import CHEAP, HOURLY, NEXT_DAY, Site, at, feed, gridchorus_here, stamp

from gridchorus.core.time.moments import DAY, HOUR
from gridchorus.experts import refits
from gridchorus.experts.load.ridge import Ridge
from gridchorus.pipeline.fleet.retraining import Window, latest_turn, retrain_fleet
from gridchorus.pipeline.fleet.series_files import Fleet
from gridchorus.pipeline.queries.tables import run_history
from gridchorus.pipeline.requests import Backfill, Run
from gridchorus.pipeline.runs import retraining
from gridchorus.pipeline.runs.retraining import retrain_series
from gridchorus.pipeline.runs.workers import Workers

RIDGE = f'{CHEAP}[[experts]]\nkind = "ridge"\nrefit = "quarterly"\nwindow = "8w"\n'
EVE, QUARTER = "2024-03-31", "2024-04-01"  # the clocks go forward on the eve


def cached(site, refit_time):
    paths = site.store.glob(f"north/_fits/*/{at(refit_time)}.npz")
    return {path.parent.name.rpartition("-")[0] for path in paths}


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("begun")).configure(rest=RIDGE)
    site.deliver(feed(EVE)).backfill("2024-03-30T20:00", f"{EVE}T01:00")
    return site


@pytest.fixture
def on_the_eve(begun, site):
    shutil.copytree(begun.store, site.store)
    site.configure(rest=RIDGE).run(EVE)  # so that the store has this folder's paths
    return site


@pytest.mark.parametrize(
    ("schedule", "rest", "since", "hour"),
    [
        (HOURLY, "", "2023-09-01", "00:00"),
        (HOURLY, RIDGE, "2024-03-01", "00:00"),
        (NEXT_DAY, RIDGE, "2023-09-01", "10:00"),
    ],
    ids=["default experts", "young", "daily gates"],
)
def test_the_tables_are_the_same_and_the_run_makes_no_fit(tmp_path, schedule, rest, since, hour):
    def rows(until):
        return feed(until)[lambda rows: rows["time"] >= stamp(since)]

    site, eve, first = (
        Site(tmp_path).configure(schedule, rest),
        f"{EVE}T{hour}",
        f"{QUARTER}T{hour}",
    )
    site.deliver(rows(eve)).backfill("2024-03-30T10:00", f"{eve[:-1]}1")
    shutil.copytree(site.store, plain := tmp_path / "plain")
    made = retrain_series(site.job).fits
    assert made and retrain_series(site.job).fits == 0
    revised = rows(first)  # too late for the new fits, whenever they are made
    revised.loc[revised["time"] == stamp("2024-03-29T12:00"), "load"] += 40
    assert site.deliver(revised).run(first).fits == 0
    assert 0 < carry_out(site.series, plain, Run(first))[0].fits <= made
    assert_same_stores(plain, site.store, ["north"])


def test_no_fit_is_made_before_its_data_are_final(site, caplog):
    assert retrain_series(site.job).fits == 0 and "no gate yet" in caplog.text
    assert not site.store.exists()
    site.configure(rest=RIDGE).backfill("2024-03-30T20:00", EVE)
    assert retrain_series(site.job).fits == 0 and not cached(site, EVE)


def test_a_specialist_is_fitted_if_it_wakes_at_any_time_in_the_period(site):
    ridge = '[[experts]]\nkind = "ridge"\nname = "in_{0}"\nrefit = "quarterly"\n'
    ridge += "domain = {{ months = [{0}] }}\n"
    site.configure(rest=CHEAP + ridge.format(6) + ridge.format(10))
    site.backfill("2024-03-30T22:00", f"{EVE}T01:00")
    retrain_series(site.job)
    assert cached(site, EVE) & {"in_6", "in_10"} == {"in_6"}


def test_a_gate_is_issued_while_the_fits_are_being_made(on_the_eve, monkeypatch):
    site, fit, issued = on_the_eve, Ridge.fit, []

    def fit_during_a_run(*arguments):
        issued.append(site.run(f"{EVE}T01:00").gates)
        return fit(*arguments)

    monkeypatch.setattr("gridchorus.storage.store.PATIENCE", 0)
    monkeypatch.setattr(Ridge, "fit", fit_during_a_run)
    retrain_series(site.job)
    assert issued == [1] and "ridge" in cached(site, EVE)


def adjust(site):
    change = '[[adjustments]]\nfrom = "2024-03-20"\nadd = 50\nreason = "a customer"\n'
    site.configure(rest=RIDGE + change).run(f"{EVE}T01:00")


def lose_observations(site):
    next(site.store.glob("north/observations/**/*target.parquet")).unlink()


def lose_and_mend_observations(site):
    lose_observations(site)
    site.run(f"{EVE}T01:00")


@pytest.mark.parametrize(
    ("meanwhile", "said"),
    [
        (adjust, "its settings are not those of its last run"),
        (lose_observations, "its observations are damaged"),
        (lose_and_mend_observations, "damaged files have been replaced"),
        (lambda site: site.backfill(end="2024-03-30T23:00", rebuild=True), "rebuilt or restored"),
    ],
)
def test_fits_are_not_kept_if_their_data_may_have_changed(
    on_the_eve, monkeypatch, caplog, meanwhile, said
):
    make = retraining.make_fits
    monkeypatch.setattr(retraining, "make_fits", lambda *a: (make(*a), meanwhile(on_the_eve))[0])
    assert retrain_series(on_the_eve.job).fits == 0
    assert said in caplog.text and not cached(on_the_eve, EVE)


def test_a_fit_made_ahead_outlasts_the_pruning_and_is_the_last_refit_once_it_serves(on_the_eve):
    site = on_the_eve
    before = run_history(site.job, 1).refits
    retrain_series(site.job)
    site.run(f"{EVE}T23:00")
    assert "ridge" in cached(site, EVE)
    assert run_history(site.job, 1).refits == before and before["ridge"] < at(EVE)
    site.run(QUARTER)
    assert run_history(site.job, 1).refits["ridge"] == at(EVE)


def test_the_fit_that_stands_in_for_failed_ones_outlasts_the_pruning(site, monkeypatch):
    def fail_from_the_10th(expert, history, moment, fit=Ridge.fit):
        if moment >= at("2024-03-10"):
            raise ValueError("It does not converge.")
        return fit(expert, history, moment)

    monkeypatch.setattr(Ridge, "fit", fail_from_the_10th)
    site.configure('at = ["10:00", "16:00"]\nhorizon = 3', RIDGE.replace("quarterly", "weekly"))
    site.backfill("2024-03-09", f"{EVE}T11:00")
    retrain_series(site.job)
    site.run(f"{EVE}T16:00")
    assert "ridge" in cached(site, "2024-03-03") & cached(site, EVE)
    assert site.job.store.state().conditions["expert ridge"].kind == "fit_failed"


def test_a_store_whose_fits_were_trained_up_to_their_period_goes_on_without_a_jump(
    site, tmp_path, monkeypatch
):
    site.configure(NEXT_DAY, RIDGE)
    with monkeypatch.context() as patch:
        patch.setattr(refits, "days_in_advance", lambda _: 0)
        site.backfill("2024-03-20", "2024-04-10")
        shutil.copytree(site.store, tmp_path / "old")
        site.run("2024-04-12T10:00")
    before = site.table("forecasts")
    site.store = tmp_path / "old"
    assert site.run("2024-04-12T10:00").fits
    after = site.table("forecasts")
    assert 0 < (abs(after["q50"] - before["q50"]) / (before["q95"] - before["q05"])).max() < 0.1
    assert after["status"].equals(before["status"])
    assert run_history(site.job, 1).refits["ridge"] == at(EVE)


def test_turns_are_spread_over_the_eve_and_one_that_was_missed_is_caught_up(on_the_eve):
    window = Window(at(EVE), at(QUARTER))
    hours = Counter((window.turn_of(f"zone_{n}") - window.start) / HOUR for n in range(1700))
    assert set(hours) == set(range(18)) and max(hours.values()) < 140

    fleet, turn = Fleet.open([on_the_eve.series], str(on_the_eve.store)), window.turn_of("north")
    clocks = range(at("2024-03-25"), at("2024-04-07"), HOUR)
    assert {latest_turn(fleet.jobs, one) for one in clocks} == {None, turn, at(f"{EVE}T20:00")}
    assert retrain_fleet(fleet, Workers(), turn - 1)[0].fits == 0
    assert retrain_fleet(fleet, Workers(), window.end - 1)[0].fits > 0


def test_only_a_young_series_or_one_with_weekly_refits_has_turns_on_sundays(on_the_eve):
    young, old = at("2024-04-14T23:00"), at("2024-08-18T23:00")
    assert latest_turn([on_the_eve.job], young) and not latest_turn([on_the_eve.job], old)
    weekly = on_the_eve.configure(rest=RIDGE.replace("quarterly", "weekly")).job
    assert latest_turn([weekly], old) and not latest_turn([weekly], old - DAY)


def test_the_command_retrains_members_and_totals_on_workers_and_names_a_failure(tmp_path):
    deliver(tmp_path, zones=["North", "South"])
    path, store = fleet_file(tmp_path, rest=f'[totals]\nall = "*"\n{CHEAP}'), tmp_path / "store"
    carry_out(path, store, Backfill("2024-03-30T22:00", f"{EVE}T01:00"))
    (state := store / "zone_South/_state/state.json").rename(tmp_path / "state.json")
    arguments = ["retrain", path, "--direct", "--store", store]
    done = gridchorus_here(*arguments, "--workers", 2, "--json")
    assert done.returncode == 1 and "zone_South FAILED" in done.stderr
    made = {one["series"]: one["fits"] > 0 for one in json.loads(done.stdout)}
    assert made == {"zone_North": True, "zone_South": False, "zone_all": True}
    (tmp_path / "state.json").rename(state)
    assert "for coming gates of zone_South." in gridchorus_here(*arguments).stdout
    assert [one.fits for one in carry_out(path, store, Run(QUARTER))] == [0, 0, 0]
