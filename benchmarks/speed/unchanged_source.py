"""Runs on a large source, and on one with a tenth of its years and stations.

python benchmarks/speed/unchanged_source.py
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import command, markdown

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
    rows.join(weather.add_prefix("w")).to_csv(folder / "all.csv", index=False)
    lines = (folder / "all.csv").read_text().splitlines(keepends=True)
    (folder / "data.csv").write_text("".join(lines[:-2]))
    return lines[-2]


def runs(folder, years, stations):
    """The CPU seconds and gigabytes of a run, by what has happened to the file."""
    with ProcessPoolExecutor(1) as apart:  # a child's peak memory starts from its parent's
        next_line = apart.submit(write_data, folder, years, stations).result()
    (series := folder / "large.toml").write_text(SETTINGS)
    shared = (series, "--direct", "--store", folder / "store")
    command("backfill", *shared, "--from", "2024-12-31T18:00", "--to", "2024-12-31T20:00")

    def run(hour):
        time.sleep(0.1)  # a file that has only just been written is always read whole
        return command("run", *shared, "--at", f"2024-12-31T{hour}:00")[1:]

    run(20)
    found = {"unchanged, and no gate due": run(20)}
    run(21)  # so that the next run issues one gate
    found["unchanged"] = run(22)
    with (folder / "data.csv").open("a") as file:
        file.write(next_line)
    found["an hour appended"] = run(23)
    with (folder / "data.csv").open("r+b") as file:
        file.seek(-500_000, 2)
        file.readline()
        place = file.tell() + len(line := file.readline()) - 2
        file.seek(place)
        file.write(b"1" if line[-2:-1] == b"0" else b"0")
    found["an old value revised, and no gate due"] = run(23)
    return found


if __name__ == "__main__":
    found = []
    for years, stations in [(2, 10), (20, 100)]:
        with TemporaryDirectory() as scratch:
            found.append(runs(Path(scratch), years, stations))
    rows = [
        (
            case,
            *(f"{seconds:.1f} CPU s, {memory:.2f} GB" for seconds, memory in (small, large)),
            "{:.2f} ×, {:.2f} ×".format(*np.divide(large, small)),
        )
        for (case, small), large in zip(found[0].items(), found[1].values(), strict=True)
    ]
    headings = ["the file", "2 years, 10 stations", "20 years, 100 stations", "time, memory"]
    print(markdown(headings, rows))
