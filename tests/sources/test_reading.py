import numpy as np
import pandas as pd
import pytest
from helpers import ZONE, at, feed, stamp

from gridchorus.configs.sources import SourceSettings
from gridchorus.core.errors import BadInput
from gridchorus.core.time.grid import FixedGrid
from gridchorus.core.time.moments import HOUR
from gridchorus.sources.intervals import on_grid
from gridchorus.sources.origins import file_tables
from gridchorus.sources.reader.readings import Rules, read_readings


@pytest.fixture
def read(tmp_path):
    def read(lines, step=HOUR, is_target=True, **settings):
        if lines is not None:
            (tmp_path / "a.csv").write_text(lines if isinstance(lines, str) else "\n".join(lines))
        source = SourceSettings(**{"path": str(tmp_path / "*"), "column": "load"} | settings)
        readings = read_readings(file_tables(source.path, None), source, ZONE, Rules(is_target))
        read.doubts = " ".join(readings.findings.doubts)
        grid = FixedGrid.local(ZONE, step)
        return on_grid(readings.variables["value"], readings.ends, "a.csv", grid, is_target)

    return read


def day(date, hours):
    return ["time,load", *(f"{date} {hour:02}:00,{i}" for i, hour in enumerate(hours))]


def every(minutes, count, skip=()):
    times = pd.date_range("2024-01-01", periods=count, freq=f"{minutes}min")
    return ["time,load", *(f"{time},{i}" for i, time in enumerate(times) if i not in skip)]


@pytest.mark.parametrize(
    ("date", "hours", "stamp"),
    [
        ("2024-10-27", [0, 1, 2, 2, 3, 4], "start"),
        ("2024-10-27", [1, 2, 2, 3, 4, 5], "end"),
        ("2024-10-27", [1, 2, 3, 3, 4, 5], "end"),
        ("2024-03-31", [0, 1, 3, 4, 5, 6], "start"),
        ("2024-03-31", [1, 3, 4, 5, 6, 7], "end"),
        ("2024-03-31", [1, 2, 4, 5, 6, 7], "end"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_local_stamps_across_a_clock_change(read, date, hours, stamp, order):
    header, *lines = day(date, hours)
    rows = read([header, *lines[::order]], stamp=stamp)
    assert rows["start"].tolist() == [at(date) + i * HOUR for i in range(6)]
    assert rows["value"].tolist() == list(range(6))


def test_offsets_blank_cells_and_snapping(read):
    text = "load,time\n1,2024-01-01T00:00Z\n,2024-01-01T01:00Z\n\n 3 ,2024-01-01T03:59:59+02:00\n"
    rows = read(text)
    assert rows["start"].tolist() == [at("2024-01-01T01:00"), at("2024-01-01T03:00")]
    assert rows["value"].tolist() == [1, 3]
    assert (rows["known_at"] - rows["start"]).tolist() == [3600, 3600]


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_parquet_with_a_time_index(read, tmp_path, zone):
    index = pd.date_range("2024-01-01", periods=3, freq="h", tz=zone)
    pd.DataFrame({"load": [1, 2, 3]}, index=index).to_parquet(tmp_path / "a.parquet")
    assert read(None)["start"].tolist() == [
        at("2024-01-01", zone or ZONE) + i * HOUR for i in range(3)
    ]


def test_stations_are_averaged_over_those_present(read):
    text = "time,w1,w2,x\n2024-01-01 00:00,1,3,9\n2024-01-01 01:00,,5,9"
    assert read(text, column="w*", is_target=False)["value"].tolist() == [2, 5]


def test_finer_readings_are_averaged_and_an_unfinished_interval_waits(read):
    rows = read(every(15, 18, skip=[5]))
    assert rows["value"].tolist() == pytest.approx([1.5, 17 / 3, 9.5, 13.5])
    assert ((rows["known_at"] - rows["start"]) // HOUR).tolist() == [1, 2, 1, 1]


def test_finer_readings_with_their_own_arrivals(read):
    lines = [
        "time,load,came",
        "2024-01-01 00:00,1,2024-01-01 00:40",
        "2024-01-01 00:30,3,2024-01-01 01:10",
    ]
    rows = read([*lines, "2024-01-01 00:00,5,2024-01-02 00:00"], known_at="came")
    assert rows["value"].tolist() == [2, 4]
    assert rows["known_at"].tolist() == [at("2024-01-01T01:10"), at("2024-01-02")]


def test_a_coarser_input_is_held(read):
    rows = read(every(60, 20), step=1800, is_target=False)
    assert rows["value"].tolist() == np.arange(20).repeat(2).tolist()
    assert (rows["known_at"] - rows["start"]).tolist()[:2] == [3600, 1800]


def test_a_later_file_revises_only_when_the_settings_say_so(read, tmp_path):
    (tmp_path / "b.csv").write_text("time,load\n2024-01-01 00:00,0\n2024-01-01 01:00,7")
    with pytest.raises(BadInput, match=r'b\.csv, line 3.*7, but 1 in a\.csv, line 3.*"last"'):
        read(every(60, 3))
    assert read(None, duplicates="last")["value"].tolist() == [0, 7, 2]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("13.01.2024 1:00", "2024-01-13T01:00"),
        ("1/13/2024 12:00:00 AM", "2024-01-13T00:00"),
        ("1/13/24 12 PM", "2024-01-13T12:00"),
        ("Sat, 13 Jan 2024 01:00:00 GMT", "2024-01-13T02:00"),
        ("January 13th, 2024 1:00 p.m.", "2024-01-13T13:00"),
        ("13. März 2024 01:00", "2024-03-13T01:00"),
        ("13JAN2024:01:00:00", "2024-01-13T01:00"),
        ("2024-01-13 24:00", "2024-01-14T00:00"),
        ("2024-01-13T01", "2024-01-13T01:00"),
        ("20240113T010000Z", "2024-01-13T02:00"),
        ("202401130100", "2024-01-13T01:00"),
        ("2024011301", "2024-01-13T01:00"),
        ("13.01.2024 01.00", "2024-01-13T01:00"),
        ("01:00 13/01/2024", "2024-01-13T01:00"),
        ("2024-01-13 01:00-05:00", "2024-01-13T07:00"),
        ("2024-01-13 01:00 UTC+2", "2024-01-13T00:00"),
        ("2024-01-13T01:00Z/2024-01-13T02:00Z", "2024-01-13T02:00"),
        ("13/01/2024 01:00 - 13/01/2024 02:00 (UTC)", "2024-01-13T02:00"),
        ("45304.04167", "2024-01-13T01:00"),
        ("1705107600000", "2024-01-13T02:00"),
    ],
)
def test_spellings_of_a_time(read, written, meant):
    assert read(f'time,load\n"{written}",1', stamp="start")["start"].tolist() == [at(meant)]


@pytest.mark.parametrize(
    ("date", "labels", "kept"),
    [
        ("2024-03-31", range(1, 24), range(23)),
        ("2024-03-31", [1, 2, *range(4, 25)], range(23)),
        ("2024-03-31", [1, *range(3, 25)], range(23)),
        ("2024-03-31", [0, 1, *range(3, 24)], range(23)),
        ("2024-10-27", range(1, 26), range(25)),
        ("2024-10-27", [1, 2, 3, *range(3, 25)], range(25)),
        ("2024-10-27", [1, 2, "3A", "3B", *range(4, 25)], range(25)),
        ("2024-10-27", [1, 2, 3, 25, *range(4, 25)], range(25)),
        ("2024-10-27", range(1, 25), [0, 1, 2, *range(4, 25)]),
    ],
)
def test_numbered_hours_across_a_clock_change(read, date, labels, kept):
    after = f"{pd.Timestamp(date) + pd.Timedelta(days=1):%F},{labels[0]},"
    rows = read(["date,hour,load", *(f"{date},{n},{i}" for i, n in enumerate(labels)), after])
    assert rows["start"].tolist() == [at(date) + hour * HOUR for hour in kept]
    assert rows["value"].tolist() == list(range(len(kept)))


@pytest.mark.parametrize(
    ("values", "kept"),
    [
        ([10, 20, 77, 40, 90], [10, 20, 40, 90]),
        ([10, 20, 30, 40, 90], [10, 20, 40, 90]),
        ([10, 16, 21, 40, 90], [10, 21, 40, 90]),
        ([10, 14, 20, 55, 90], [10, 14, 20, 90]),
    ],
)
def test_the_spring_filler_is_left_out_and_reported(read, values, kept):
    rows = read(["time,load", *(f"2024-03-31 0{hour}:00,{v}" for hour, v in enumerate(values))])
    assert rows["start"].tolist() == [at("2024-03-31") + hour * HOUR for hour in range(4)]
    assert rows["value"].tolist() == kept
    assert "filler" in read.doubts


@pytest.mark.parametrize(
    ("header", "settings", "hour"),
    [
        ("time (UTC)", {}, "13:00"),
        ("Time (EET/EEST)", {"time_zone": "UTC"}, "11:00"),
        ("HourEnding", {}, "11:00"),
        ("time", {"time_zone": "America/New_York"}, "18:00"),
    ],
)
def test_what_a_header_says_of_the_clock_counts(read, header, settings, hour):
    rows = read(f"{header},load\n2024-01-13 12:00,1", **settings)
    assert rows["start"].tolist() == [at(f"2024-01-13T{hour}")]


@pytest.mark.parametrize(
    ("cells", "settings", "values"),
    [
        (["1.234,5", "7"], {}, [1234.5, 7]),
        (["1,234", "987"], {}, [1234, 987]),
        (["1,234", "2,5"], {}, [1.234, 2.5]),
        (["1.234", "2.500"], {"decimal": ","}, [1234, 2500]),
        (["−1 234,5", "1e3"], {}, [-1234.5, 1000]),
        (["5", "-9999", "n/e"], {}, [5]),
    ],
)
def test_numbers(read, cells, settings, values):
    lines = ["time;load", *(f"2024-01-13 0{hour}:00;{cell}" for hour, cell in enumerate(cells))]
    assert read(lines, **settings)["value"].tolist() == values


def test_energy_becomes_power_across_a_gap_and_a_change_of_resolution(read):
    times = [*pd.date_range("2024-01-01", periods=12, freq="h")]
    times += [*pd.date_range("2024-01-01 12:00", periods=48, freq="15min")]
    lines = [f"{time},{100 if i < 12 else 25}" for i, time in enumerate(times) if i != 30]
    assert read(["time,load", *lines], energy=True)["value"].tolist() == [100] * 24


@pytest.mark.parametrize("offset", ["7200", "7200.0", '"7200"'])
def test_an_offset_stated_in_json_counts(read, offset):
    table = '"hourly": {"time": ["2024-01-13T12:00"], "load": [1]}'
    assert read(f'{{"utc_offset_seconds": {offset}, {table}}}')["start"][0] == at(
        "2024-01-13T11:00"
    )


def test_a_filter_may_find_its_rows_in_some_of_the_files(read, tmp_path):
    (tmp_path / "b.csv").write_text("time,zone,load\n2024-01-02 00:00,new,2")
    assert (
        read("time,zone,load\n2024-01-01 00:00,old,1", where={"zone": "new"})["value"].item() == 2
    )
    with pytest.raises(BadInput, match="Did you mean 'new'"):
        read(None, where={"zone": "knew"})


def test_one_file_of_a_glob_decides_the_order_of_day_and_month(read, tmp_path):
    (tmp_path / "b.csv").write_text("time,load\n13/02/2024 00:00,2")
    assert read("time,load\n01/02/2024 00:00,1")["start"][0] == at("2024-02-01")


def test_a_bad_cell_in_a_scheduled_run_is_a_gap_and_one_event(site):
    site.deliver(feed("2024-03-01")).backfill("2024-02-29T22:00", "2024-03-01")
    rows = feed("2024-03-01T03:00").astype({"load": object})
    rows.iloc[-2, rows.columns.get_loc("load")] = "oops"
    site.deliver(rows)
    with pytest.raises(BadInput, match="'oops'"):
        site.backfill()
    site.run("2024-03-01T03:00"), site.run("2024-03-01T04:00")
    stored = site.table("observations").query("variable == 'target'")["start"]
    assert stored.tail(2).tolist() == [stamp("2024-03-01T00:00"), stamp("2024-03-01T02:00")]
    (message,) = site.table("events").query("kind == 'bad_cell'")["message"]
    assert f"line {len(rows)}: 'oops'" in message


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("time,load\n2024-01-01 00:00,1\n\n2024-01-01 01:00,oops", "line 4: 'oops'"),
        ('time,load\n2024-01-01 00:00,"1,234"', "line 2: '1,234' in column 'load' can be 1234"),
        ("time;load\n2024-01-01 00:00;1.234", "decimal ="),
        ("time;load\n2024-01-01 00:00;1.5\n2024-01-01 01:00;1,5", "is not a number"),
        ("time,load\n2024-01-01 00:00,inf", "line 2: 'inf'"),
        ("time,load\n01/02/2024 00:00,1", "line 2: '01/02/2024 00:00' in column 'time' can be"),
        ("time,load\n1112011 1:00,1", "line 2: '1112011 1:00'"),
        ("time,load\n2024-01-01 00:00,1\n2024-13-01 00:00,1", "line 3: '2024-13-01 00:00'"),
        ("time,load\n1142021 1:00,1", "line 2: '1142021 1:00'"),
        ("time,load\nsoon,1\n2024-01-01 00:00,1", "line 2: 'soon'"),
        ("time,load\n2024-11-01,1\n2024-12-01,1\n13/01/2024,1", "swapped day and month"),
        ("time,loads\n2024-01-01 00:00,1", "Did you mean 'loads'?"),
        ("time,load,load\n2024-01-01 00:00,1,2", "Two columns are called 'load'"),
        ("a,b,load\n2024-01-01 01:00,2024-01-01 02:00,1", "both hold times"),
        ("time,load\n2024-01-01 00:00,1,5", "line 2: Found more cells"),
        ('time,load\n2024-01-01 00:00,"1\n2024-01-01 01:00,2', "line 2: A quote"),
        ("time,load,t\n2024-01-01 00:00,123,1\n2024-01-01 01:00,12", "line 3: The file breaks off"),
        ("time,zone,load" + "\n2024-01-01,N,1\n2024-01-01,S,2" * 2, "--where 'zone=N'"),
        ("date,hour,load\n2024-01-01,1,1\n2024-01-01,25,1", "line 3: '25'"),
        ("date,hour,minute,load\n2024-01-01,1,15,1\n2024-01-01,24,15,1", "line 3: '24'"),
        ("", "not a table"),
        (
            day("2024-10-27", [2, 4, 0, 2, 1, 3]),
            "line 2: '2024-10-27 02:00' in column 'time' comes",
        ),
        (every(120, 20), "2h apart"),
        ([line.replace(":00:00", ":30:00") for line in every(60, 20)], "not on the 1h grid"),
    ],
)
def test_what_is_unclear_is_refused(read, lines, said):
    with pytest.raises(BadInput) as raised:
        read(lines)
    assert said in str(raised.value)
