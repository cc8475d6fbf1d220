"""A new series: the default pool's skill over the seasonal naive forecast as its history grows.

python benchmarks/quality/short_history.py
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import SHARED, backfill, markdown

# The file, its columns of load and temperature, and where its history is made to begin.
STARTS = [
    ("gefcom2014_e.csv", "load", "temperature", "2009-01-20"),
    ("gefcom2014_e.csv", "load", "temperature", "2010-07-05"),
    ("gefcom2012_zones.csv.gz", "zone5", "t11", "2006-04-03"),
    ("gefcom2012_zones.csv.gz", "zone8", "t11", "2007-09-20"),
]
TASKS = {
    "next day, temperature known": ('at = "10:00", horizon = "next_day"', True),
    "next day, no temperature": ('at = "10:00", horizon = "next_day"', False),
    "next hour, temperature known": ('every = "1h", horizon = 1', True),
}
WEEKS = [2, 4, 8, 13, 26]
SETTINGS = """
name = "new"
time_zone = "Etc/GMT+5"
step = "1h"
target = {{ path = "data.csv", column = "{load}", stamp = "end" }}
calendar.holidays = "US"
schedule = {{ {schedule} }}
"""
WEATHER = (
    'inputs.temperature = {{ path = "data.csv", column = "{}", stamp = "end", known = "ahead" }}'
)


def losses(task, start):
    """Our CRPS over the baseline's, for each stretch between two of `WEEKS`."""
    (schedule, has_weather), (file, load, temperature, first) = TASKS[task], start
    ends = pd.Timestamp(first) + pd.to_timedelta(WEEKS, "W")
    with TemporaryDirectory() as scratch:
        folder, rows = Path(scratch), pd.read_csv(SHARED / "data" / file, index_col=0)
        rows[first:].head(24 * 7 * (WEEKS[-1] + 1)).to_csv(folder / "data.csv")
        settings = SETTINGS.format(load=load, schedule=schedule)
        (folder / "new.toml").write_text(settings + WEATHER.format(temperature) * has_weather)
        backfill(folder / "new.toml", folder, ends[0].isoformat(), ends[-1].isoformat())
        scores = pd.read_parquet(folder / "new/scores")
    stretch = pd.cut(scores["issued_at"], ends.tz_localize("Etc/GMT+5"), right=False, labels=False)
    means = scores.pivot_table("crps", stretch, "forecaster")
    return means["gridchorus"] / means["seasonal_naive"]


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        found = {task: list(pool.map(losses, [task] * len(STARTS), STARTS)) for task in TASKS}
    skills = {task: 1 - np.mean(ratios, axis=0) for task, ratios in found.items()}
    headings = [f"{first} to {last}" for first, last in pairwise(WEEKS)]
    rows = [[task, *(f"{skill:.1%}" for skill in some)] for task, some in skills.items()]
    print(markdown(["weeks of history", *headings], rows))
