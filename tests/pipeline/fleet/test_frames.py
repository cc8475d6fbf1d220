"""`forecast` and `backtest` on a DataFrame are `init` with `run` or `backfill` on its file."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ZONE, command, feed, prices, stamp

import gridchorus

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAIVE = [{"kind": "seasonal_naive"}]
RIDGE = {"experts": [*NAIVE, {"kind": "ridge"}], "name": "a"}
RIDGE_TEXT = '[[experts]]\nkind = "seasonal_naive"\n[[experts]]\nkind = "ridge"\n'
EVE = "2023-10-28T10:00"  # of the day on which the clocks went back


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GRIDCHORUS_STORE", raising=False)


def frame(last_load="2023-09-17", until="2023-09-18"):
    rows = feed(until).set_index("time").tz_convert(ZONE)[["load", "temperature"]]
    return rows.assign(load=rows["load"].where(rows.index < stamp(last_load)))


def naive(rows, *arguments, **options):
    return gridchorus.forecast(rows, *arguments, **{"experts": NAIVE} | options)


def by_command(rows, tables, *order):
    """Some tables after `init` and one more command, on the frame as a CSV file."""
    rows.to_csv("a.csv")
    command("init", "a.csv", "--out", "a.toml", "--time-zone", ZONE, "--at", "10:00")
    Path("a.toml").write_text(Path("a.toml").read_text() + RIDGE_TEXT)
    command(order[0], "a.toml", *order[1:], "--direct")
    for name in tables:
        command("export", "a.toml", name, "--out", f"{name}.parquet")
    return [pd.read_parquet(f"{name}.parquet") for name in tables]


def assert_same(one, other):
    one, other = (rows.drop(columns="created_at", errors="ignore") for rows in (one, other))
    pd.testing.assert_frame_equal(one, other.reset_index(drop=True), check_exact=True)


def test_a_forecast_equals_that_of_the_command_line():
    rows = frame(EVE, "2023-10-30")
    ours = gridchorus.forecast(rows, horizon="next_day", **RIDGE)
    assert not list(Path().iterdir())
    (theirs,) = by_command(rows, ["forecasts"], "run", "--at", EVE)
    assert_same(ours, theirs[theirs["issued_at"] == stamp(EVE)])
    assert len(ours) == 25 and set(ours["status"]) == {"ok"}

    rows.loc[rows["load"].isna(), "temperature"] -= 5
    colder = gridchorus.forecast(rows, horizon="next_day", **RIDGE)
    assert colder["q50"].mean() > ours["q50"].mean() + 5


def test_a_backtest_equals_that_of_the_command_line():
    rows, days = frame(EVE, "2023-10-30"), ("2023-10-20", "2023-10-23")
    with pytest.warns(UserWarning, match="flatters a backtest"):
        ours = gridchorus.backtest(rows, *days, time_zone=ZONE, horizon="next_day", **RIDGE)
    names = ["forecasts", "scores"]
    theirs = by_command(rows, names, "backfill", "--from", days[0], "--to", days[1])
    for name, table in zip(names, theirs, strict=True):
        assert_same(ours[name], table)
    assert len(ours.forecasts) == 3 * 24


FORMS = {
    "a column in UTC": lambda rows: rows.tz_convert("UTC").reset_index(),
    "no zone": lambda rows: rows.tz_localize(None).rename_axis(None),
    "periods": lambda rows: rows.tz_localize(None).to_period("h"),
    "text": lambda rows: rows.set_axis(rows.index.astype(str).rename(None)).astype(object),
    "shuffled": lambda rows: rows.reset_index().sample(frac=1, random_state=0),
    "ds and y": lambda rows: rows.reset_index().rename(columns={"time": "ds", "load": "y"}),
    "index and column": lambda rows: rows.assign(time=rows.index),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_forms_of_a_frame(form):
    rows = FORMS[form](frame())
    before = rows.copy()
    found, plain = naive(rows, ZONE, pd.Timedelta("12h")), naive(frame(), horizon=12)
    assert list(found["target_start"]) == list(frame().index[-24:-12])
    assert list(found["q50"]) == list(plain["q50"])
    pd.testing.assert_frame_equal(rows, before)


def test_several_zones_give_several_series():
    found = naive(pd.concat({"east": frame(), "west": frame().eval("load = 2 * load")}))
    medians = found.groupby("series")["q50"].mean()
    assert medians["frame_west"] == pytest.approx(2 * medians["frame_east"], rel=1e-4)


def test_prices():
    rows = prices("2022-08-26")  # a Friday
    found = gridchorus.forecast(rows, ZONE, 2, experts=[{"kind": "random_walk"}])
    assert list(found["issued_at"]) == [stamp("2022-08-26T18:00")] * 2
    assert found["q50"][0] == pytest.approx(rows.iloc[-1, 1], rel=0.02)


def test_keywords_overrule_what_init_would_write():
    levels, calendar = np.array([0.1, 0.5]), {"holidays": "FR"}
    found = naive(frame(), levels=levels, calendar=calendar, inputs={"temperature": {"trust": []}})
    assert [name for name in found if name.startswith("q")] == ["q10", "q50"]
    settings = tomllib.loads(found.attrs["series_file"])
    assert settings["calendar"] == calendar
    assert {"trust", "known"} < set(settings["inputs"]["temperature"])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rows: rows["load"], {}, "no weather forecast"),
        (lambda rows: rows.tz_convert("UTC"), {"holidays": "DE"}, "give `time_zone`"),
        (lambda rows: rows.assign(pressure=rows["temperature"]), {}, "Left out: 'pressure'"),
        (lambda rows: rows, {"horizon": "2d"}, "status degraded.*temperature is missing"),
        (lambda rows: rows, {"at": "06:00", "horizon": 3}, "outcomes from 2023-09-17T00:00"),
        (lambda rows: rows.assign(load=np.nan), {}, "'temperature' is named like weather"),
    ],
)
def test_what_is_doubtful_gives_a_warning_at_the_callers_line(change, options, message):
    with pytest.warns(UserWarning) as given:
        naive(change(frame()), **options)
    (warning,) = [one for one in given if re.search(message, str(one.message))]
    assert warning.filename == __file__


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rows: rows.to_numpy(), {}, "Give a pandas DataFrame"),
        (lambda rows: rows[:0], {}, "^DataFrame: There are no rows"),
        (lambda rows: rows[-99:], {}, "^DataFrame: There is too little history"),
        (lambda rows: rows.reset_index(drop=True), {}, "No column holds times"),
        (lambda rows: rows[["load", "load"]], {}, "Two columns are called 'load'"),
        (lambda rows: rows.replace(rows["load"].iloc[5], "oops"), {}, "row 6: 'oops'"),
        (lambda rows: rows, {"timezone": ZONE}, "Did you mean 'time_zone'"),
        (lambda rows: rows, {"horizon": "90min"}, '^horizon="90min": Give a number'),
        (lambda rows: rows, {"levels": [5]}, "^The settings: levels: 5 is not between"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(gridchorus.BadInput, match=message):
        naive(change(frame()), **options)


def test_a_backtest_ignores_no_keyword_and_resumes_no_store(site):
    days = ("2023-10-01", "2023-10-01T06:00")
    with pytest.raises(gridchorus.BadInput, match="horizon= is for a DataFrame"):
        gridchorus.backtest(site.series, *days, horizon=2)
    tables = gridchorus.backtest(site.series, *days, store=site.store)
    assert len(tables.forecasts) == len(site.table("forecasts")) == 18
    with pytest.raises(gridchorus.BadInput, match="has 'north' already"):
        gridchorus.backtest(site.series, *days, store=site.store)
