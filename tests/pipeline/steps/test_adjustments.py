"""What the user knows of the load: adjustments, own kinds of day, and inputs that never varied."""

import json

import numpy as np
import pandas as pd
import pytest
from fleets import NAMES, carry_out, deliver, fleet_file
from helpers import (
    CHEAP,
    NEXT_DAY,
    ZONE,
    Site,
    assert_same_tables,
    at,
    feed,
    gridchorus_here,
    stamp,
)

from gridchorus.core.errors import BadInput
from gridchorus.pipeline.requests import Backfill
from gridchorus.pipeline.steps import ingest
from gridchorus.sources.own_days import read_own_days

RIDGE = '[[experts]]\nkind = "ridge"\nrefit = "weekly"\n'
DAILY = 'at = "00:00"\nhorizon = 24'


def adjustment(start, change, more="", table="adjustments"):
    return f'[[{table}]]\nfrom = "{start}"\n{change}\nreason = "a customer"\n{more}\n'


def changed(start, add=0.0, times=1.0, until="2024-05-01"):
    rows = feed(until)
    rows["load"] = rows["load"].mask(rows["time"] >= stamp(start), rows["load"] * times + add)
    return rows


@pytest.mark.parametrize(
    ("add", "times", "top"), [(600, 1, ""), (0, 0.25, ""), (-300, 1, 'transform = "log"')]
)
def test_an_announced_change_is_forecast_as_if_it_had_not_happened(tmp_path, add, times, top):
    plain, told = (Site(tmp_path / name) for name in ("plain", "told"))
    change = f"add = {add}" if add else f"times = {times}"
    plain.configure(DAILY, RIDGE, top=top).backfill("2024-03-20", "2024-04-08")
    told.configure(DAILY, RIDGE + adjustment("2024-03-27T06:00", change), top=top)
    told.deliver(changed("2024-03-27T06:00", add, times)).backfill("2024-03-20", "2024-04-08")
    for table in ("forecasts", "expert_forecasts"):
        before, after = plain.table(table), told.table(table)
        applies = before["target_start"] >= stamp("2024-03-27T06:00")
        for level in ("q05", "q50", "q95"):
            right = before[level].mask(applies, before[level] * times + add)
            assert after[level].tolist() == pytest.approx(right.tolist(), rel=1e-4)
    before, after = plain.table("forecasts"), told.table("forecasts")
    assert after["adjustment"].tolist() == pytest.approx(
        (after["q50"] - before["q50"]).tolist(), abs=0.1
    )
    assert set(after["status"]) == {"ok"} and told.table("observations")["flag"].isna().all()
    assert told.table("explanations")["adjustment"].tolist() == after["adjustment"].tolist()
    board = told.table("leaderboard").query("window == 'all'").set_index("forecaster")
    assert board["relative"]["unadjusted"] > 2
    assert "The adjustments helped" in " ".join(told.command_here("evaluate").stdout.split())


def test_an_adjustment_that_was_wrong_is_shown_up_even_after_the_experts_have_made_up_for_it(site):
    site.configure(DAILY, RIDGE + adjustment("2024-02-05", "add = 200")).backfill(
        "2024-02-01", "2024-02-29"
    )
    scores = site.table("scores").query("issued_at >= '2024-02-20T00:00Z'")
    errors = (
        (scores["median"] - scores["outcome"]).groupby(scores["forecaster"], observed=True).mean()
    )
    assert abs(errors["unadjusted"]) < 60
    assert "did not help" in " ".join(site.command_here("evaluate").stdout.split())


def test_it_counts_from_its_known_at_and_a_replay_gives_what_the_runs_gave(tmp_path):
    live, replayed = (Site(tmp_path / name) for name in ("live", "replayed"))
    late = adjustment("2024-03-29T12:30", "times = 0.2", 'known_at = "2024-03-31T09:00"')
    live.configure(NEXT_DAY, RIDGE).deliver(feed("2024-03-25T10:00"))
    live.backfill("2024-03-20", "2024-03-26")
    for day in pd.date_range("2024-03-26", "2024-04-03").strftime("%FT10:00"):
        live.configure(NEXT_DAY, RIDGE + late * (day > "2024-03-31"))
        live.deliver(changed("2024-03-29T13:00", times=0.2, until=day)).run(day)
    replayed.configure(NEXT_DAY, RIDGE + late).deliver(
        changed("2024-03-29T13:00", times=0.2, until=day)
    )
    replayed.backfill("2024-03-20", "2024-04-04")
    tables = ["forecasts", "explanations", "scores", "weights"]
    assert_same_tables(live, replayed, tables, ignore=("origin", "settings_hash"))
    rows = live.table("forecasts").groupby("issued_at").last()
    assert ((rows["adjustment"] != 0) == (rows.index > stamp("2024-03-31"))).all()
    # The checks had taken the fall for a fault, and are asked again.
    assert rows["status"][stamp("2024-03-30T10:00")] != "ok" == rows["status"].iloc[-1]


def test_checking_adjusted_values_again_reads_no_year_before_their_checks(site, monkeypatch):
    site.configure(DAILY, CHEAP + adjustment("2024-04-15", "add = 1"))
    site.backfill("2024-04-20", "2024-04-21")
    read, starts = ingest.stored_versions, []
    monkeypatch.setattr(ingest, "stored_versions", lambda *a: starts.append(a[2]) or read(*a))
    assert site.run("2024-04-21").gates == 1
    assert starts[-1] == at("2024-04-15") - ingest.CHECKS_LOOK_BACK > at("2024-01-01")


def test_an_interval_that_is_covered_in_part_gets_that_share(site):
    site.configure(
        DAILY, CHEAP + adjustment("2024-03-05T06:15", "add = 100", 'to = "2024-03-05T08:30"')
    )
    site.backfill("2024-03-05", "2024-03-06")
    assert site.table("forecasts")["adjustment"].tolist() == [0] * 6 + [75, 100, 50] + [0] * 15


@pytest.mark.parametrize("add", [400_000, -2000])
def test_an_adjustment_in_the_wrong_unit_is_not_ok(site, add):
    site.configure(DAILY, CHEAP + adjustment("2024-03-05T12:00", f"add = {add}"))
    site.backfill("2024-03-05", "2024-03-06")
    rows = site.table("forecasts")
    assert rows["status"].tolist() == ["ok"] * 12 + ["degraded"] * 12 and rows["q01"].min() >= 0
    assert "The adjustment for a customer takes" in rows["reason"].iloc[-1]
    assert "large_adjustment" in site.job.store.state().conditions


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (adjustment("2024-03-05", ""), "Give one of add and times"),
        (adjustment("2024-03-05", "times = 90"), "Write a fall of 10% as 0.9"),
        (adjustment("2024-03-05", "add = 1", 'to = "2024-03-05"'), "is empty"),
        (adjustment("2024-10-27T02:30", "add = 1"), "Add its offset"),
        (adjustment("5.3.2024", "add = 1"), "is not a time"),
        (adjustment("2024-03-05", "add = 1", 'form = "x"'), "'from'"),
    ],
)
def test_a_faulty_adjustment_is_refused(site, text, message):
    with pytest.raises(BadInput, match=message):
        site.configure(rest=CHEAP + text).backfill("2024-03-05", "2024-03-06")


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n")]
)
def test_adjust_appends_to_the_file_as_it_is_saved(site, encoding, newline):
    text = f"# Süd{site.series.read_text()}".replace("Süd", "Süd\n").replace("\n", newline)
    site.series.write_bytes(text.rstrip().encode(encoding))
    reason = 'Łódź\n"works" \\ [target]'
    words = ["--from", "2024-03-05T06:00", "--add", "-400", "--reason", reason]
    done = site.command_here("adjust", *words)
    assert done.returncode == 0 and "only corrects" not in done.stdout, done.stderr
    assert site.series.read_bytes().decode(encoding).startswith(text.rstrip() + newline)
    (new,) = site.job.series.known_changes.listed
    assert (new.start, new.add, new.reason) == (at("2024-03-05T06:00"), -400, reason)
    assert abs(new.known_at - pd.Timestamp.now("UTC").timestamp()) < 600

    saved = site.series.read_bytes()
    for again, message in [(words, "already"), ([*words, "--to", "2024-03-01"], "is empty")]:
        assert message in site.command_here("adjust", *again).stderr
    assert site.series.read_bytes() == saved and len(list(site.folder.glob("*.toml"))) == 1


def test_a_total_has_the_adjustments_of_its_members(tmp_path):
    deliver(tmp_path)
    file, store = fleet_file(tmp_path, rest=CHEAP + '[totals]\nall = "*"\n'), tmp_path / "store"
    words = [
        "adjust",
        file,
        "--from",
        "2024-03-05",
        "--known-at",
        "2024-03-01",
        "--reason",
        "x",
        "--store",
        store,
    ]
    assert "--only" in gridchorus_here(*words, "--add", "5").stderr
    assert "no series 'Wets'" in gridchorus_here(*words, "--add", "5", "--only", "Wets").stderr
    assert (
        "Move this one to a member" in gridchorus_here(*words, "--add", "5", "--only", "all").stderr
    )
    for change in (
        ["--add", "10", "--only", "*"],
        ["--add", "70", "--only", "N.Y.C."],
        ["--times", "1.1", "--only", "zone_West"],
    ):
        assert gridchorus_here(*words, *change).returncode == 0
    carry_out(file, store, Backfill("2024-03-04T22:00", "2024-03-05T01:00"))
    asked = ["--gate", "next", "--json", "--store", store]
    coming = json.loads(gridchorus_here("explain", file, "--only", "N.Y.C.", *asked).stdout)
    assert [part["adjustment"] for part in coming["parts"]] == [80] * 3
    assert "settings of the last run" in gridchorus_here("explain", "zone_all", *asked).stdout
    *members, total = (pd.read_parquet(store / name / "forecasts") for name in [*NAMES, "zone_all"])
    assert [one["adjustment"].iloc[-1] for one in members[:3]] == [10, 10, 80]
    for column in ("adjustment", "mean"):
        assert total[column].tolist() == pytest.approx(sum(one[column] for one in members).tolist())
    assert (
        json.loads((store / "zone_N_Y_C/series.json").read_text())["settings"]["title"]
        == "zone_N.Y.C."
    )


def test_an_input_that_has_never_varied_is_not_passed_over_in_silence(site):
    rows = feed().assign(shutdown=lambda rows: 400 * (rows["time"] >= stamp("2024-03-06T12:00")))
    extra = '[inputs.shutdown]\npath = "data.csv"\ncolumn = "shutdown"\nknown = "ahead"\n'
    site.configure(DAILY, RIDGE + extra).deliver(rows).backfill("2024-03-05", "2024-03-13")
    forecasts = site.table("forecasts")
    unlearned = forecasts["target_start"].between(
        stamp("2024-03-06T12:00"), stamp("2024-03-10T23:00")
    )
    assert ((forecasts["status"] == "degraded") == unlearned).all()
    assert "shutdown is 400, and was always 0" in forecasts["reason"][unlearned].iloc[0]
    assert {"constant_input", "unlearned_input"} <= set(site.table("events")["kind"])


def with_days(site, text):
    (site.folder / "days.csv").write_text(text)
    return site.configure(DAILY, f'days = "days.csv"\n{RIDGE}')


def test_the_effect_of_a_kind_of_day_is_learned_and_shrunk_while_examples_are_few(tmp_path):
    found = {}
    for count in (0, 1, 12):
        site, rows = Site(tmp_path / str(count)), feed()
        days = (
            pd.Timestamp("2024-03-13") - pd.to_timedelta(14 * np.arange(count + 1), "D")
        ).strftime("%F")
        is_strike = rows["time"].dt.tz_convert(ZONE).dt.strftime("%F").isin(days)
        site.deliver(rows.assign(load=rows["load"] - 100 * is_strike))
        with_days(site, "date,kind\n" + "".join(f"{day},Strike\n" for day in days))
        site.backfill("2024-03-13", "2024-03-14")
        found[count] = site.table("explanations")["calendar"].mean()
        assert ("unseen_kind_of_day" in set(site.table("events")["kind"])) == (count == 0)
    assert abs(found[0]) < 5 and -90 < found[1] < -5 and found[12] == pytest.approx(-100, abs=25)
    assert "the calendar (strike) takes off" in " ".join(
        site.command_here("explain").stdout.split()
    )


def test_a_live_run_goes_on_when_the_file_of_days_breaks(site):
    with_days(site, "date,kind\n2024-03-06,fair\n").deliver(feed("2024-03-05")).backfill(
        "2024-03-04", "2024-03-05"
    )
    with_days(site, "date,kind\n2024-03-06,fair\n2024-03-36,fair\n").run("2024-03-05")
    assert (
        "days.csv, line 3" in site.table("events").set_index("kind")["message"]["unreadable_source"]
    )
    assert site.table("forecasts")["status"].iloc[-1] == "degraded"
    with pytest.raises(BadInput, match="is not a date"):
        site.backfill("2024-03-06", "2024-03-07")


@pytest.mark.parametrize(
    "text",
    [
        "from,to,kind\n2024-07-01,2024-07-20,school\n2024-03-13,,Fair\n",
        "\ufeffKind;Date;From;To\r\nSchool ;;1.7.2024;20.7.2024\r\n\r\nfair;13.03.2024;;\r\n",
        "kind\tfrom\tto\tnote\nfair\t3/13/2024\t3/13/2024\tx\nschool\t7/1/2024\t7/20/2024\t\n",
        "xlsx",
    ],
)
def test_the_file_of_days_reads_as_people_save_it(tmp_path, text):
    (file := tmp_path / "days").write_text(text, newline="")
    fair, school = pd.to_datetime(["2024-03-13"] * 2), pd.to_datetime(["2024-07-01", "2024-07-20"])
    if text == "xlsx":
        rows = pd.DataFrame([[*fair, "fair"], [*school, "school"]], columns=["from", "to", "kind"])
        rows.to_excel(file := tmp_path / "days.xlsx", index=False)
    assert read_own_days(str(file)) == {
        "fair": (tuple(fair.date),),
        "school": (tuple(school.date),),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,kind\n01/02/2024,fair\n", "line 2.*day or the month first"),
        ("date,kind\n2024-01-02,fair\n2024-01-03,\n", "line 3: The kind is empty"),
        ("from,to,kind\n2024-02-02,2024-01-02,fair\n", "ends before it begins"),
        ("date,kind\n2024-02-36,fair\n2024-03-01,fair\n", "valid date|not a date"),
        ("date,kind\ntbd,fair\n2024-03-01,fair\n", "valid date|not a date"),
        ("day,name\n2024-02-02,fair\n", "Name its columns"),
        ("date,kind\n" + "".join(f"2024-01-{n},k{n}\n" for n in range(10, 23)), "12 is the most"),
    ],
)
def test_a_faulty_file_of_days_names_the_cause(tmp_path, text, message):
    (file := tmp_path / "days.csv").write_text(text)
    with pytest.raises(BadInput, match=message):
        read_own_days(str(file))
