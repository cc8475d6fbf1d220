"""Data checks, and the operator's word on them."""

import numpy as np
import pandas as pd
import pytest
from helpers import ISSUED, Site, assert_same_tables, feed, stamp

from gridchorus.core.time.grid import FixedGrid
from gridchorus.core.versions import Versions
from gridchorus.sources.checks.target import FLAGS, flag_values

FAULT = stamp("2024-03-05T10:00")
HOUR = pd.Timedelta(hours=1)


def spoiled(change, hours):
    rows = feed("2024-03-07")
    hit = rows["time"].between(FAULT, FAULT + (hours - 1) * HOUR)
    rows.loc[hit, "load"] = change(rows["load"][hit])
    return rows


def flagged(site):
    rows = (
        site.table("observations")
        .query("variable == 'target'")
        .drop_duplicates("start", keep="last")
    )
    rows = rows.dropna(subset="flag")
    return dict(zip((rows["start"] - FAULT) // HOUR, rows["flag"], strict=True))


@pytest.mark.parametrize(
    ("change", "hours", "expected"),
    [
        (lambda load: load * 2, 1, {0: "spike"}),
        (lambda load: 0, 9, dict.fromkeys(range(9), "zero")),
        (lambda load: load * 1000, 30, dict.fromkeys(range(30), "unit")),
        (lambda load: load.iloc[0], 9, dict.fromkeys(range(6, 9), "flat")),
    ],
)
def test_a_flagged_value_is_kept_and_counts_as_missing(tmp_path, change, hours, expected):
    rows = spoiled(change, hours)
    faulty, gappy = Site(tmp_path / "faulty").deliver(rows), Site(tmp_path / "gappy")
    gappy.deliver(
        rows.assign(load=rows["load"].mask(((rows["time"] - FAULT) // HOUR).isin(expected)))
    )
    for site in (faulty, gappy):
        site.backfill("2024-03-04", "2024-03-07")
    assert flagged(faulty) == expected
    # The same forecasts give a reason in both, but one names the flag and the other the gap.
    assert_same_tables(faulty, gappy, ignore=("origin", "reason"))
    of_flag, of_gap = (site.table("forecasts")["reason"] for site in (faulty, gappy))
    assert of_flag.str.contains("flagged|frozen").equals(of_gap.str.contains("missing"))
    assert next(iter(expected.values())) in set(faulty.table("events")["kind"])
    assert f"{len(expected)} of" in gappy.table("events").query("kind == 'gap'")["message"].item()


def test_verdicts_are_the_same_hour_by_hour(tmp_path):
    rows = spoiled(lambda load: load * 2, 1)
    whole, live = Site(tmp_path / "whole").deliver(rows), Site(tmp_path / "live")
    whole.backfill("2024-03-05T09:00", "2024-03-05T14:00")
    for gate in pd.date_range(FAULT - HOUR, periods=5, freq="h"):
        live.deliver(rows[rows["time"] < gate]).backfill(
            "2024-03-05T09:00", (gate + HOUR).isoformat()
        )
    assert_same_tables(whole, live, ISSUED)


def test_trust_and_exclude_are_new_versions_and_can_be_taken_back(site):
    site.deliver(spoiled(lambda load: load * 2, 1)).backfill("2024-03-05", "2024-03-06")
    levers = 'trust = [["2024-03-05", "2024-03-06"]]\n'
    levers += 'exclude = [["2024-03-05T14:00", "2024-03-05T16:00"]]'
    site.configure(target=levers).run("2024-03-06")
    assert flagged(site) == {4: "excluded", 5: "excluded"}
    assert {FAULT, FAULT + 4 * HOUR} <= set(site.table("scores")["target_start"])
    assert site.run("2024-03-06T01:00").observations == 0
    site.configure().run("2024-03-06T02:00")
    assert flagged(site) == {}


@pytest.mark.parametrize(
    ("file", "column", "start", "end", "most"),
    [
        ("gefcom2014_load.csv", "LOAD", "2011-08-26", "2011-09-02", 0),
        ("gefcom2012_zones.csv.gz", "zone10", "2008-01-01", "2008-07-01", 40),
    ],
)
def test_a_hurricane_and_a_level_shift_are_believed(shared, file, column, start, end, most):
    rows = pd.read_csv(shared / "data" / file).dropna(subset=column)
    slots, values = rows.index.to_numpy(), rows[column].to_numpy(float)
    known = (slots + 1) * 3600
    found = flag_values(
        Versions(slots, known, values),
        FixedGrid("UTC", 3600, 0),
        slots,
        known,
        values,
        FLAGS,
    )
    assert np.sum(found[rows["hour_ending"].between(start, end)] != "") <= most


@pytest.mark.parametrize(
    ("checks", "expected"), [(("zero", "spike"), "zero"), (("spike",), "spike"), (("unit",), "")]
)
def test_only_the_checks_asked_for_are_made(checks, expected):
    slots = np.arange(30 * 24)
    values, known = 100 + 10 * np.sin(slots * np.pi / 12), (slots + 1) * 3600
    values[-1] = 0
    raw, grid = Versions(slots, known, values), FixedGrid("UTC", 3600, 0)
    assert flag_values(raw, grid, slots, known, values, checks)[-1] == expected


HOURS = np.arange(70 * 24)
ONSET = 40 * 24 + 5
LOAD = 100 + 25 * np.sin(HOURS * np.pi / 12) + np.random.default_rng(0).normal(0, 2, len(HOURS))


def flags_of(values):
    known, grid = (HOURS + 1) * 3600, FixedGrid("UTC", 3600, 0)
    return flag_values(Versions(HOURS, known, values), grid, HOURS, known, values, FLAGS)


@pytest.mark.parametrize("factor", [0.1, 0.2, 5, -1])
def test_four_days_at_another_level_are_flagged(factor):
    wrong = (HOURS >= ONSET) & (HOURS < ONSET + 96)
    flags = flags_of(LOAD * np.where(wrong, factor, 1))
    assert flags[wrong][0] == "spike"  # nothing says yet that it will last
    assert set(flags[wrong]) == {"spike", "level"} and "level" not in flags[~wrong]


@pytest.mark.parametrize(("factor", "flag"), [(0, "zero"), (0.01, "unit"), (0.2, "level")])
def test_a_lasting_shift_is_believed_after_five_days(factor, flag):
    found = flags_of(LOAD * np.where(HOURS >= ONSET, factor, 1))
    assert np.flatnonzero(found != "").tolist() == list(range(ONSET, ONSET + 120))
    assert set(found[ONSET + 1 :]) == {"", flag}


def test_a_storm_and_a_factorys_weekends_are_no_new_level():
    storm = np.interp(HOURS, [ONSET, ONSET + 10, ONSET + 30, ONSET + 100], [1, 0.15, 0.2, 1])
    assert set(flags_of(LOAD * storm)) == {""}
    assert "level" not in flags_of(LOAD * np.where(HOURS // 24 % 7 == 0, 0.2, 1))[21 * 24 :]


@pytest.mark.parametrize("depth", [0.15, 3])
@pytest.mark.parametrize("factor", [0.2, 5])
@pytest.mark.parametrize(("after", "hours"), [(-60, 1), (-60, 4), (-3, 1), (20, 1)])
def test_an_unrelated_fault_does_not_make_a_storm_a_new_level(depth, factor, after, hours):
    storm = np.interp(HOURS, [ONSET, ONSET + 10, ONSET + 30, ONSET + 100], [1, depth, depth, 1])
    wrong = np.isin(HOURS, ONSET + after + np.arange(hours))
    assert "level" not in flags_of(LOAD * storm * np.where(wrong, factor, 1))[~wrong]


@pytest.mark.parametrize("level", [0.2, 5])
@pytest.mark.parametrize("spike", [0.3, 2.5, np.nan])
def test_a_spike_does_not_end_the_doubt_about_a_new_level(level, spike):
    wrong = (HOURS >= ONSET) & (HOURS < ONSET + 96)
    values = LOAD * np.where(wrong, level, 1)
    values[ONSET + 30] *= spike
    assert "" not in flags_of(values)[wrong & (HOURS != ONSET + 30)]


def net_load(seed):
    rng = np.random.default_rng(seed)
    clouds = np.repeat(rng.uniform(0.6, 1, 70), 24) * rng.uniform(0.5, 1, len(HOURS))
    return LOAD - 150 * clouds * np.maximum(np.sin(HOURS * np.pi / 12), 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_net_load_near_zero_is_not_flagged(seed):
    assert set(flags_of(net_load(seed))[14 * 24 :]) == {""}


def test_a_net_load_still_gets_its_spikes_flagged():
    values = net_load(0)
    values[ONSET] = 9999
    assert flags_of(values)[ONSET] in ("unit", "spike")
