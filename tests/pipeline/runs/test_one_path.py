"""A backfill, hourly runs and a replay give the same numbers, and none of them looks ahead."""

import shutil

import pandas as pd
import pytest
from helpers import CHEAP, HOURLY, ISSUED, NEXT_DAY, Site, assert_same_tables, feed, stamp

HOUR = pd.Timedelta(hours=1)
WAITING_AA = f'[aggregator]\nmethod = "aa"\nlearn_after = "2h"\n{CHEAP}[[experts]]\nkind = "kalman"'


def hours(first, last):
    return pd.date_range(stamp(first), stamp(last), freq="h")


def twins(tmp_path, **settings):
    return (Site(tmp_path / name).configure(**settings) for name in ("one", "other"))


def test_a_backfill_equals_one_process_for_each_gate_on_a_growing_file(tmp_path):
    whole, live = twins(tmp_path, schedule=NEXT_DAY, rest="")
    whole.deliver(feed("2024-04-02T10:00")).backfill("2024-03-26", "2024-04-03")
    live.deliver(feed("2024-03-29T10:00")).backfill("2024-03-26", "2024-03-30")
    for day in ("03-30", "03-31", "04-01", "04-02"):
        gate = f"2024-{day}T10:00"
        done = live.deliver(feed(gate)).command("run", "--at", gate, "--direct")
        assert done.returncode == 0, done.stderr
    assert_same_tables(whole, live)
    assert (
        live.table("forecasts").groupby("issued_at").size().tolist() == [24] * 4 + [23] + [24] * 3
    )


@pytest.mark.parametrize("settings", ["", WAITING_AA], ids=["defaults", "aa that waits"])
def test_hourly_runs_equal_a_backfill(tmp_path, settings):
    whole, live = twins(tmp_path, rest=settings, target='delay = "1h"')
    whole.deliver(feed("2024-04-01T03:00")).backfill("2024-03-30T12:00", "2024-04-01T04:00")
    live.deliver(feed("2024-03-31")).backfill("2024-03-30T12:00", "2024-03-31T01:00")
    gates = hours("2024-03-31T01:00", "2024-04-01T03:00")
    for gate in [*gates[:3], *gates[-6:]]:
        live.deliver(feed(gate)).run(gate)
    assert_same_tables(whole, live)
    origins = live.table("forecasts").groupby("origin")["issued_at"].nunique()
    assert origins.to_dict() == {"backfill": 13, "live": 9, "late": len(gates) - 9}


def test_a_store_with_a_late_value_and_a_revision_replays(tmp_path):
    live, replay = twins(tmp_path, rest="")
    live.deliver(feed("2024-03-31T20:00")).backfill("2024-03-31T08:00", "2024-03-31T21:00")
    late, revised = stamp("2024-03-31T20:00"), stamp("2024-03-31T19:00")
    for gate in hours("2024-03-31T21:00", "2024-04-01T02:00"):
        rows = feed(gate)
        if gate < late + 3 * HOUR:
            rows = rows[rows["time"] != late]
        rows.loc[(rows["time"] == revised) & (gate >= revised + 6 * HOUR), "load"] += 50
        live.deliver(rows).run(gate)

    seen = live.table("observations").query("variable == 'target'").groupby("start")["known_at"]
    assert seen.get_group(late).tolist() == [late + 3 * HOUR]
    assert seen.get_group(revised).tolist() == [revised + HOUR, revised + 6 * HOUR]
    assert {"late_value", "revision", "stale_target"} <= set(live.table("events")["kind"])
    outcomes = live.table("scores").query("target_start == @revised")["outcome"]
    assert set(outcomes) == set(rows.query("time == @revised")["load"])

    shutil.copytree(live.store / "north/observations", replay.store / "north/observations")
    assert replay.deliver(rows).backfill("2024-03-31T08:00", "2024-04-01T03:00").observations == 0
    assert_same_tables(live, replay)


@pytest.mark.parametrize("schedule", [HOURLY, NEXT_DAY])
def test_nothing_known_after_a_moment_changes_a_forecast_up_to_it(tmp_path, schedule):
    moment, dated = "2024-04-01T10:00", 'known_at = "came"'
    plain, changed = twins(tmp_path, schedule=schedule, rest="", target=dated, temperature=dated)
    rows = feed().assign(came=lambda rows: rows["time"] + HOUR)
    other = rows.copy()
    other.loc[other["came"] > stamp(moment), ["load", "temperature"]] *= 1.5
    revisions = rows[rows["came"] <= stamp(moment)].assign(
        load=500.0, temperature=40.0, came=stamp(moment) + pd.Timedelta(minutes=1)
    )
    plain.deliver(rows).backfill("2024-03-29", "2024-04-03")
    changed.deliver(pd.concat([other, revisions])).backfill("2024-03-29", "2024-04-03")
    assert_same_tables(plain, changed, ISSUED, until=moment)
    assert plain.table("forecasts")["q50"].iloc[-1] != changed.table("forecasts")["q50"].iloc[-1]
