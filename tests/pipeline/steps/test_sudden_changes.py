"""A load that suddenly changes its level or its clock is believed, but is not called `ok`."""

import numpy as np
import pytest
from helpers import CHEAP, ISSUED, Site, assert_same_tables, at, feed, stamp

from gridchorus.core.history import TARGET, History
from gridchorus.core.time.moments import DAY, HOUR, seconds_of
from gridchorus.core.versions import Versions
from gridchorus.pipeline.check_expert import simulated_frame
from gridchorus.sources.checks.sudden_changes import Jump, TimeShift, sudden_changes

START = "2024-03-05T14:00"
DAILY = 'at = "00:00"\nhorizon = 24'
FRAME = simulated_frame("load")
FAULTS = {
    "times 1.8": lambda load: 1.8 * load,
    "plus 273": lambda load: load + 273,
    "times 0.6": lambda load: 0.6 * load,
    "11 hours early": lambda load: np.roll(load, -11),
    "5 hours late": lambda load: np.roll(load, 5),
}


def spoiled(spoil, hours=10_000):
    rows = feed("2024-03-25")
    rows = rows[rows["time"] >= stamp("2024-01-15")]
    hit = seconds_of(rows["time"]) - at(START)
    hit = (hit >= 0) & (hit < hours * HOUR)
    return rows.assign(load=np.where(hit, spoil(rows["load"].to_numpy()), rows["load"]))


def changes(rows, gates):
    slots = FRAME.grid.slot(seconds_of(rows["time"]))
    history = History(
        FRAME, {TARGET: Versions(slots, FRAME.grid.end(slots), rows["load"].to_numpy())}
    )
    return sudden_changes(history, np.asarray(gates), lambda slots: np.zeros(len(slots), bool))


def hours_with_a_change(rows):
    """The hourly gates that know of a change, in hours since `START`, and that change."""
    found = changes(rows, at(START) + np.arange(-24, 12 * 24) * HOUR)
    return {(gate - at(START)) // HOUR: change for gate, change in sorted(found.items())}


@pytest.mark.parametrize("fault", ["times 1.8", "plus 273", "times 0.6"])
def test_a_lasting_jump_is_reported_from_its_first_value_for_a_week(fault):
    rows = spoiled(FAULTS[fault])
    found = hours_with_a_change(rows)
    assert list(found) == list(range(1, 7 * 24 + 1))
    before, after = rows[rows["time"] <= stamp(START)]["load"].tail(2)
    assert set(found.values()) == {Jump(at(START) // HOUR, before, after)}


@pytest.mark.parametrize(("fault", "late"), [("11 hours early", -11), ("5 hours late", 5)])
def test_a_wrong_clock_is_reported_with_its_hours_after_a_day(fault, late):
    found = hours_with_a_change(spoiled(FAULTS[fault]))
    assert set(range(24, 7 * 24)) <= set(found) <= set(range(1, 8 * 24 + 1))
    assert isinstance(found[48], TimeShift)
    assert found[48].hours_late == late


def test_a_jump_is_found_across_a_gap():
    rows = spoiled(FAULTS["times 1.8"])
    rows = rows[~rows["time"].between(stamp("2024-03-04T20:00"), stamp(START))]
    assert min(hours_with_a_change(rows)) == 2


def test_a_short_outage_is_forgotten_once_it_is_over():
    found = hours_with_a_change(spoiled(FAULTS["times 0.6"], hours=3))
    assert {1, 2, 3} <= set(found) <= set(range(1, 8))


@pytest.mark.parametrize("kind", ["as it is", "net load", "heat wave", "factory", "noise", "zero"])
def test_an_ordinary_load_has_no_sudden_change(kind):
    """The months hold Christmas, Easter and both clock changes."""
    rows = feed()
    load, local = rows["load"], rows["time"].dt.tz_convert("Europe/Berlin").dt
    days = (seconds_of(rows["time"]) - at(START)) / DAY
    loads = {
        "as it is": load,
        "net load": load - load.median(),
        "heat wave": load * np.interp(days, [0, 1, 5, 5.5], [1, 1.6, 1.6, 1]),
        "factory": load * np.where((local.day_of_week < 5) & local.hour.between(6, 21), 1, 0.2),
        "noise": np.random.default_rng(0).normal(100, 20, len(rows)),
        "zero": 0.0,
    }
    gates = np.arange(at("2023-09-01"), at("2024-05-01"), 7 * HOUR)
    assert changes(rows.assign(load=loads[kind]), gates) == {}


def test_the_week_after_a_jump_is_degraded_and_the_alert_names_the_values(site):
    rows = spoiled(FAULTS["plus 273"])
    site.configure(DAILY).deliver(rows).backfill("2024-03-04", "2024-03-15")
    forecasts, events = site.table("forecasts"), site.table("events")
    degraded = forecasts[forecasts["status"] != "ok"]
    assert set(degraded["issued_at"].dt.tz_convert("Europe/Berlin").dt.day) == set(range(6, 13))
    alert = events.query("kind == 'sudden_change'")
    assert alert["severity"].item() == "warning"
    before = rows[rows["time"] < stamp(START)]["load"].iloc[-1]
    assert f"The load jumped from {before:.6g} to " in alert["message"].item()
    assert degraded["reason"].str.contains(alert["message"].item(), regex=False).all()
    assert "sudden_change_cleared" in set(events["kind"])


@pytest.mark.parametrize("fault", ["times 1.8", "11 hours early"])
@pytest.mark.parametrize(("lever", "end"), [("trust", "03-13"), ("exclude", "03-08")])
def test_the_remedies_work(site, fault, lever, end):
    setting = f'{lever} = [["2024-03-05", "2024-{end}"]]'
    site.configure(DAILY, CHEAP, setting).deliver(spoiled(FAULTS[fault], hours=48))
    site.backfill("2024-03-09", "2024-03-11")
    assert set(site.table("forecasts")["status"]) == {"ok"}


def test_hourly_runs_give_the_verdict_of_a_backfill(tmp_path):
    rows = spoiled(FAULTS["plus 273"])
    whole, live = (Site(tmp_path / name).deliver(rows) for name in "ab")
    whole.backfill(START, "2024-03-05T18:00")
    for hour in range(14, 18):
        known = rows[rows["time"] < stamp(f"2024-03-05T{hour}:00")]
        live.deliver(known).backfill(START, f"2024-03-05T{hour + 1}:00")
    assert "sudden_change" in set(live.table("events")["kind"])
    assert_same_tables(whole, live, ISSUED)


def test_gates_together_give_the_verdict_of_each_alone():
    rows, gates = spoiled(FAULTS["11 hours early"], 96), at(START) + np.arange(0, 300, 7) * HOUR
    alone = {}
    for gate in gates:
        alone |= changes(rows[seconds_of(rows["time"]) < gate], [gate])
    assert alone
    assert changes(rows, gates) == alone
