"""A million five-minute rows in several forms, beside pandas on the tidy equivalent."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from gridchorus.configs.sources import ReaderSettings
from gridchorus.sources.reader.formats.detection import read_tables
from gridchorus.sources.reader.formats.packing import read_file
from gridchorus.sources.reader.readings import Rules, read_readings
from gridchorus.sources.reader.times import dates

ZONE = "Europe/Berlin"


def forms(local, load):
    wall = local.tz_localize(None)
    day, clock = wall.strftime("%d.%m.%Y"), wall.strftime("%H:%M")
    german = [f"{value:,.2f}".translate(str.maketrans(",.", ".,")) for value in load]
    yield "ISO, local", {"time": wall, "load": load}, ","
    yield "ISO with offsets", {"time": local, "load": load}, ","
    yield "day first, decimal commas", {"time": day + " " + clock, "load": german}, ";"
    yield "month first, 12 hours", {"time": wall.strftime("%m/%d/%Y %I:%M %p"), "load": load}, ","
    periods = (local - local.normalize()) // local.freq + 1
    yield "date and period", {"date": day, "period": periods, "load": load}, ","


def with_pandas(path):
    return pd.to_datetime(pd.read_csv(path)["time"])


def with_ours(path):
    dates._separated.cache_clear()
    readings = read_readings(
        read_tables(read_file(path)), ReaderSettings(column="load"), ZONE, Rules()
    )
    return readings.variables["value"]


def seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main():
    local = pd.date_range("2015-01-01", periods=1_000_000, freq="5min", tz=ZONE)
    load = np.random.default_rng(0).normal(12_000, 2000, len(local)).round(2)
    with TemporaryDirectory() as folder:
        tidy, path = Path(folder, "tidy.csv"), Path(folder, "export.csv")
        pd.DataFrame({"time": local.tz_localize(None), "load": load}).to_csv(tidy, index=False)
        for name, columns, separator in forms(local, load):
            pd.DataFrame(columns).to_csv(path, index=False, sep=separator)
            rows = with_ours(path)
            assert (rows["stamp"] == local.as_unit("s").asi8).all() and (
                rows["value"] == load
            ).all()
            times = [(seconds(with_pandas, tidy), seconds(with_ours, path)) for _ in range(3)]
            theirs, ours = np.min(times, axis=0)
            print(f"{name:28}{ours:5.2f} s, {ours / theirs:.1f} × pandas' {theirs:.2f} s")


if __name__ == "__main__":
    main()
