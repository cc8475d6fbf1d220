import numpy as np
import pandas as pd
import pytest
from helpers import ZONE, at

from gridchorus.configs.sources import SourceSettings
from gridchorus.core.errors import BadInput
from gridchorus.core.grid import FixedGrid
from gridchorus.core.times import HOUR
from gridchorus.sources.intervals import on_grid
from gridchorus.sources.readings import Rules, read_source


@pytest.fixture
def read(tmp_path):
    def read(lines, step=HOUR, is_target=True, **settings):
        if lines is not None:
            (tmp_path / "a.csv").write_text(lines if isinstance(lines, str) else "\n".join(lines))
        source = SourceSettings(**{"path": str(tmp_path / "*"), "column": "load"} | settings)
        readings = read_source(source, ZONE, Rules(is_target))
        return on_grid(readings, source, FixedGrid.local(ZONE, step), is_target)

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
    ("lines", "said"),
    [
        ("time,load\n2024-01-01 00:00,1\n\n2024-01-01 01:00,oops", "line 4: 'oops'"),
        ('time,load\n2024-01-01 00:00,"1,234"', "line 2: '1,234'"),
        ("time,load\n2024-01-01 00:00,inf", "line 2: 'inf'"),
        ("time,load\n01/02/2024 00:00,1", "No column holds ISO times"),
        ("time,load\n2024-01-01 00:00,1\n2024-13-01 00:00,1", "line 3: '2024-13-01 00:00'"),
        ("time,Load\n2024-01-01 00:00,1", "Did you mean 'Load'?"),
        ("time,load,load\n2024-01-01 00:00,1,2", "Two columns are called 'load'"),
        ("a,b,load\n2024-01-01 00:00,2024-01-01 01:00,1", "both hold times"),
        ("time;load\n2024-01-01 00:00;1", "not a header row"),
        ("time,load\n2024-01-01 00:00,1,5", "cannot be read"),
        ("time,load\n", "has no values"),
        ("", "not a header row"),
        (day("2024-03-31", range(6)), "line 4: '2024-03-31 02:00' does not exist"),
        (day("2024-10-27", range(6)), "line 4: '2024-10-27 02:00' comes twice"),
        (every(120, 20), "2h apart"),
        ([line.replace(":00:00", ":30:00") for line in every(60, 20)], "not on the 1h grid"),
    ],
)
def test_what_is_unclear_is_refused(read, lines, said):
    with pytest.raises(BadInput) as raised:
        read(lines)
    assert said in str(raised.value)
