"""What a day of hourly runs writes and asks for, with the default experts. `s3` needs SeaweedFS.

python benchmarks/speed/writes.py [disk] [s3]

The source grows by an hour before each run.
"""

import os
import shutil
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import ROOT, markdown
from fleet import fleet

from gridchorus.pipeline.fleet.dispatch import Executor, dispatch
from gridchorus.pipeline.fleet.series_files import Fleet
from gridchorus.pipeline.requests import Backfill, Run
from gridchorus.storage.backends import objects
from gridchorus.storage.backends.disk import Disk
from gridchorus.storage.backends.location import open_folder

FIRST_RUN = pd.Timestamp("2007-04-14T19:00")  # a UTC day begins
HOURS = pd.date_range(FIRST_RUN, periods=25, freq="h")


class LiveSeries:
    """One zone with hourly gates, which is backfilled for two weeks."""

    def __init__(self, folder, leads):
        self.path, self.store = fleet(folder / "data", [1], 'every = "1h"', leads), folder / "disk"
        self.rows = pd.read_csv(folder / "data/zones.csv", index_col=0, parse_dates=True)
        before = FIRST_RUN - pd.Timedelta(hours=1)
        self.deliver(before)
        self.carry_out(Backfill("2007-04-01", before.isoformat()))
        self.carry_out(Run(before.isoformat()))

    def deliver(self, until):
        self.rows[:until].to_csv(self.path.with_name("zones.csv"))

    def carry_out(self, request):
        """All that the command does, with its alerts. Returns the CPU seconds."""
        began = time.process_time()
        dispatch(Fleet.open([self.path], str(self.store)), request, Executor())
        return time.process_time() - began

    def run(self, hour, *counts):
        """The CPU seconds of one run, and the sum of what it adds to each list in `counts`."""
        self.deliver(hour)
        for one in counts:
            one.clear()
        return [self.carry_out(Run(hour.isoformat())), *map(sum, counts)]


def show(title, headings, runs):
    figures = {"median": np.median, "mean": np.mean, "most": np.max}
    rows = [[name, *np.round(of(runs, axis=0), 2)] for name, of in figures.items()]
    print(f"{markdown([title, *headings], rows)}\n", flush=True)


def disk(folder):
    written, stage = [], Disk.stage

    def counted(self, data, durable=True):
        written.append(len(data) / 1e6)
        return stage(self, data, durable)

    for leads in (24, 168):
        series = LiveSeries(folder / str(leads), leads)
        with patch.object(Disk, "stage", counted):
            runs = [series.run(hour, written) for hour in HOURS[:24]]
        show(f"{leads} leads", ["CPU s", "MB written"], runs)
        files = series.store.glob("*/*/*/2007-04-1[45]*.parquet")
        by_day = [(path.name[:10], path.parent.parent.name, path.stat().st_size) for path in files]
        backfilled, live = (
            sum(size for day, table, size in by_day if day == date and table != hidden) / 1e6
            for date, hidden in [("2007-04-14", "_published"), ("2007-04-15", "")]
        )
        print(f"A day's files: {backfilled:.2f} MB if backfilled, {live:.2f} MB if live.\n")


def s3(folder):
    sys.path.append(str(ROOT / "tests"))
    from clusters import seaweedfs

    series, requests, sent = LiveSeries(folder, 24), [], []
    (caches := folder / "caches").mkdir(mode=0o700)
    with seaweedfs(folder) as env:
        os.environ.update(env, CACHE_DIRECTORY=str(caches))
        files = ["*/*.json", "*/*/*.*", "*/*/*/*"]
        open_folder(str(series.store)).copy_to(open_folder("s3://stores"), files)
        series.store, events = "s3://stores", objects._client().meta.events
        events.register("before-call.s3", lambda **_: requests.append(1))
        events.register(
            "provide-client-params.s3.PutObject",
            lambda params, **_: sent.append(len(params["Body"]) / 1e6),
        )
        runs = [series.run(hour, requests, sent) for hour in HOURS][1:]
        show("on S3", ["CPU s", "requests", "MB uploaded"], runs)
        shutil.rmtree(next(caches.glob("gridchorus-copies-*")))
        _, count, _ = series.run(HOURS[-1] + pd.Timedelta(hours=1), requests, sent)
        print(f"On a machine that has no local copies: {count} requests.")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["disk", "s3"]:
        with TemporaryDirectory() as scratch:
            globals()[name](Path(scratch))
