"""A run with nothing to do, on a large source and on one with a tenth of its years and stations.

python benchmarks/speed/unchanged_source.py
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import command

from gridchorus.core.time.calendar import Calendar
from gridchorus.core.time.moments import DAY, YEAR, parse_moment
from gridchorus.sources.simulated import simulated_load

END = "2025-01-01"
SETTINGS = """
name = "large"
time_zone = "UTC"
step = "1h"
target = { path = "data.csv", column = "load" }
inputs.temperature = { path = "data.csv", column = "w*" }
schedule = { every = "1h", horizon = 24 }
"""


def write_data(folder, years, stations):
    end = parse_moment(END, "UTC")
    rows = simulated_load(end - years * YEAR // DAY * DAY, end, end, Calendar("UTC"))
    noise = np.random.default_rng(0).normal(size=(len(rows), stations))
    weather = pd.DataFrame(rows.pop("temperature").to_numpy()[:, None] + noise).round(1)
    rows.join(weather.add_prefix("w")).to_csv(folder / "data.csv", index=False)


def idle_run(folder, years, stations):
    """The CPU seconds and gigabytes of a second run for the same gate."""
    with ProcessPoolExecutor(1) as apart:  # a child's peak memory starts from its parent's
        apart.submit(write_data, folder, years, stations).result()
    (series := folder / "large.toml").write_text(SETTINGS)
    shared = (series, "--direct", "--store", folder / "store")
    command("backfill", *shared, "--from", "2024-12-31T22:00")
    command("run", *shared, "--at", END)
    return command("run", *shared, "--at", END)[1:]


if __name__ == "__main__":
    found = []
    for years, stations in [(2, 10), (20, 100)]:
        with TemporaryDirectory() as scratch:
            found.append(idle_run(Path(scratch), years, stations))
        print(
            f"{years} years, {stations} stations: {found[-1][0]:.1f} CPU s, {found[-1][1]:.2f} GB."
        )
    time_ratio, memory_ratio = np.divide(found[1], found[0])
    print(f"The large one takes {time_ratio:.2f} × the time, and {memory_ratio:.2f} × the memory.")
