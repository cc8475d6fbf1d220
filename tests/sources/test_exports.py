"""Real downloads, beside their known readings."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import command

from gridchorus.configs.sources import ReaderSettings
from gridchorus.core.errors import BadInput
from gridchorus.pipeline.fleet.series_files import Fleet
from gridchorus.sources.onboarding.inspection import inspect
from gridchorus.sources.origins import file_tables
from gridchorus.sources.variables import read_sources

FIXED = "Etc/GMT+5"


@pytest.fixture(scope="module")
def expected(shared):
    return json.loads((shared / "exports/expected.json").read_text())


@pytest.mark.parametrize("told", ["all", "little"])
@pytest.mark.parametrize("place", range(24))
def test_inspect_reads_each_export_as_expected(shared, expected, place, told):
    name, right = list(expected.items())[place]
    options = ["--time-zone", right["time_zone"]]
    options += [f"--where={key}={value}" for key, value in right.get("filter", {}).items()]
    if told == "all":
        options += ["--column", right["value_column"]]
    if told == "all" or name.startswith("kaggle"):  # only those do not show that they are ends
        options += ["--stamp", right["stamp"]]
    found = json.loads(command("inspect", shared / "exports" / name, *options, "--json"))
    assert found["column"] == right["value_column"]
    assert found["sum"] == pytest.approx(right["sum"], abs=1e-3)
    for key in ("rows", "step", "first_utc", "last_utc"):
        assert found[key] == right[key]


def read(path, column):
    found = inspect(file_tables(str(path), None), ReaderSettings(column=column, stamp="end"), FIXED)
    return pd.Series(found.values, pd.to_datetime(found.starts + 3600 - 5 * 3600, unit="s"))


def tidy(shared, name):
    return pd.read_csv(shared / "data" / name, index_col=0, parse_dates=True)


@pytest.mark.parametrize(
    ("name", "first", "hours"),
    [
        ("L2-train.csv", "2010-10-01", 744),
        ("L3-train.csv", "2010-11-01", 720),
        ("L4-train.csv", "2010-12-01", 744),
        ("L5-train.csv", "2011-01-01", 744),
        ("L6-train.csv", "2011-02-01", 672),
        ("L15-train.csv", "2011-11-01", 720),
        ("L*-train.csv", "2010-10-01", 4344),
        ("solution15_L.csv", "2011-12-01", 744),
        ("solution15_L_temperature.csv", "2011-12-01", 744),
    ],
)
def test_gefcom_originals_equal_the_tidy_copy(shared, name, first, hours):
    right = tidy(shared, "gefcom2014_load.csv")
    for column in ["LOAD", "w25"][: 1 + (name != "solution15_L.csv")]:
        found = read(shared / "data/gefcom2014_original" / name, column)
        assert (found.index[0], len(found)) == (pd.Timestamp(f"{first} 01:00"), hours)
        assert found.tolist() == right[column][found.index].tolist()


def test_gefcoms_benchmark_is_the_load_of_a_year_before(shared):
    found = read(shared / "data/gefcom2014_original/L4-benchmark.csv", "0.5")
    before = tidy(shared, "gefcom2014_load.csv")["LOAD"][found.index - pd.DateOffset(years=1)]
    assert found.tolist() == before.tolist()


def test_gefcoms_workbook_equals_the_tidy_copy(shared):
    path, right = (
        shared / "data/gefcom2014_original/GEFCom2014-E.xlsx",
        tidy(shared, "gefcom2014_e.csv"),
    )
    load = read(path, "load")
    assert (load.index == right.index).all() and (load == right["load"]).all()
    assert np.allclose(read(path, "T")[right.index], right["temperature"], atol=1e-4)


@pytest.mark.parametrize(
    ("path", "start", "end", "inputs"),
    [
        ("data/gefcom2014_original/GEFCom2014-E.xlsx", "2006-02-01", "2006-02-04", ["temperature"]),
        ("exports/eua_investing_2013_2020.csv", "2020-12-21", "2020-12-24", []),
    ],
)
def test_init_then_backfill_needs_no_editing(shared, tmp_path, path, start, end, inputs):
    series = tmp_path / "mine.toml"
    said = command("init", shared / path, "--out", series)
    assert "time_zone" in said.partition("Assumed")[2]
    assert list(tomllib.loads(series.read_text()).get("inputs", [])) == inputs
    command("backfill", series, "--from", start, "--to", end, "--direct", "--store", tmp_path)
    forecasts = pd.read_parquet(tmp_path / "mine/forecasts")
    assert forecasts["issued_at"].nunique() == 3 and set(forecasts["status"]) == {"ok"}


@pytest.mark.parametrize(
    ("name", "zone", "first", "value"),
    [
        ("entsoe_ch_2020_autumn.csv", "Europe/Brussels", "2020-08-31T22:00Z", 5646),
        ("smard_2025_quarter_hour.csv", "Europe/Brussels", "2025-03-19T23:00Z", 4 * 12142),
        ("pjm_dataminer_zones_2022.csv", "America/New_York", "2022-12-23T05:00Z", None),
        ("kaggle_comed_2017_autumn.csv", "America/New_York", "2017-09-01T04:00Z", None),
        ("kaggle_aep_2017_spring.csv", "America/New_York", "2017-01-01T05:00Z", None),
        ("neso_demand_2021_autumn.csv", "Europe/London", "2021-10-14T23:00Z", 21529),
        ("nyiso_20171122_pal.csv", "America/New_York", "2017-11-22T05:00Z", None),
    ],
)
def test_init_finds_the_clock_by_itself(shared, tmp_path, name, zone, first, value):
    command("init", shared / "exports" / name, "--out", tmp_path / "a.toml")
    series = Fleet.open([tmp_path / "a.toml"], str(tmp_path)).jobs[0].series
    row = read_sources(series).variables["target"].rows.iloc[0]
    assert (series.time_zone, row["start"]) == (zone, pd.Timestamp(first).timestamp())
    assert value in (None, row["value"])


def test_init_finds_weather_in_a_file_of_its_own(shared, tmp_path):
    files = [
        shared / "exports" / n for n in ("open_meteo_archive.json", "entsoe_ch_2020_autumn.csv")
    ]
    said = command("init", *files, "--out", tmp_path / "a.toml", "--time-zone", "Europe/Zurich")
    written = tomllib.loads((tmp_path / "a.toml").read_text())
    assert "'temperature_2m' in open_meteo_archive.json) do not overlap" in said
    assert written["calendar"] == {"holidays": "CH-ZH"}
    with pytest.raises(BadInput, match="--force"):
        command("init", *files, "--out", tmp_path / "a.toml")
