"""Fleets of GEFCom2012's zones with the default pool. Nothing else should run meanwhile.

python benchmarks/speed/fleet.py [hourly] [totals] [workers] [spans]
"""

import os
import shutil
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import SHARED, command

from gridchorus.pipeline.fleet.series_files import Fleet

SETTINGS = """
name = "{{series}}"
time_zone = "Etc/GMT+5"
step = "1h"
target = {{ path = "zones.csv", column = "zone*", stamp = "end" }}
inputs.temperature = {{ path = "zones.csv", column = "t1", stamp = "end" }}
calendar.holidays = "US"
schedule = {{ {gates}, horizon = {leads} }}
"""


def fleet(folder, zones, gates, leads=24):
    """`zones` gives each series the zone whose load it has."""
    rows = pd.read_csv(SHARED / "data/gefcom2012_zones.csv.gz", index_col=0)["2005":"2007-06-20"]
    loads = {f"zone{place:03}": rows[f"zone{zone}"] for place, zone in enumerate(zones)}
    folder.mkdir(parents=True)
    pd.DataFrame(loads | {"t1": rows["t1"]}).to_csv(folder / "zones.csv")
    (folder / "zones.toml").write_text(SETTINGS.format(gates=gates, leads=leads))
    return folder / "zones.toml"


def timed(*arguments):
    """Seconds on the clock, CPU seconds and gigabytes."""
    start = time.perf_counter()
    _, seconds, gigabytes = command(*arguments, "--direct")
    return time.perf_counter() - start, seconds, gigabytes


def hourly(folder):
    """Two zones are backfilled for half a month, and their stores copied for the other series."""
    gates, dates = 'every = "1h"', ("--from", "2007-06-01", "--to", "2007-06-15T12:00")
    timed("backfill", fleet(folder / "two", [1, 5], gates), *dates, "--store", folder / "two")
    for count in (20, 200):
        path, store = fleet(folder / str(count), [1, 5] * (count // 2), gates), folder / str(count)
        for place, job in enumerate(Fleet.open([path], str(store)).jobs):
            twin = folder / f"two/zone{place % 2:03}"
            shutil.copytree(twin, store / job.series.name, copy_function=os.link)
            job.store.describe(job.series.resolved())
        wall, cpu, gigabytes = timed("run", path, "--at", "2007-06-15T12:00", "--store", store)
        each = f"{cpu / count:.2f} CPU s and {wall / count:.2f} s a series"
        print(f"An hourly run of {count}: {cpu:.0f} CPU s; {each}; {gigabytes:.1f} GB.", flush=True)


def totals(folder):
    """Hourly runs of four zones, with their total and without it, in turns."""
    plain = fleet(folder / "data", [1, 2, 5, 8], 'every = "1h"')
    (summed := plain.with_name("summed.toml")).write_text(f'{plain.read_text()}totals.all = "*"\n')
    dates = ("--from", "2007-06-01", "--to", "2007-06-15T12:00")
    timed("backfill", summed, *dates, "--store", folder / "summed")
    for member in (folder / "summed").glob("zone*"):
        shutil.copytree(member, folder / "zones" / member.name)

    def run(path, hour):
        return timed("run", path, "--at", f"2007-06-15T{hour}:00", "--store", folder / path.stem)[1]

    runs = pd.DataFrame((run(plain, hour), run(summed, hour)) for hour in range(12, 21))
    alone, together = runs.median()
    print(f"An hourly run of four zones: {alone:.2f} CPU s, and {together:.2f} with their total.")


def speed_up(what, path, start, folder):
    dates = ("--from", start, "--to", "2007-06-01")
    one, two = (
        timed("backfill", path, *dates, "--workers", n, "--store", folder / str(n))[0]
        for n in (1, 2)
    )
    print(f"{what}: {one:.0f} s on one worker, {two:.0f} s on two: {one / two:.2f} ×.", flush=True)


def workers(folder):
    path = fleet(folder / "data", [1, 2, 5, 8], 'at = "00:00"')
    speed_up("Four zones for five months", path, "2007-01-01", folder)


def spans(folder):
    speed_up(
        "One zone for a year", fleet(folder / "data", [1], 'at = "00:00"'), "2006-06-01", folder
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["hourly", "totals", "workers", "spans"]:
        with TemporaryDirectory() as scratch:
            globals()[name](Path(scratch))
