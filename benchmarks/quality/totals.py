"""A total of zones against its direct forecast, and the zones against their forecasts alone.

python benchmarks/quality/totals.py [--store DIR] [caiso] [nyiso]

Reconciling only shifts a zone, and no learner sees that. So one backfill also tells what each
series would have published alone.
"""

import argparse
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import SHARED, markdown

from gridchorus.core.history import TARGET
from gridchorus.core.quantiles import PERCENTILES, crps
from gridchorus.core.time.moments import period
from gridchorus.pipeline.fleet.series_files import Fleet
from gridchorus.pipeline.queries.leaderboard import read_leaderboard
from gridchorus.pipeline.queries.tables import values_of
from gridchorus.pipeline.requests import Backfill
from gridchorus.pipeline.runs import execute
from gridchorus.pipeline.runs.steps import Steps
from gridchorus.pipeline.runs.workers import Workers
from gridchorus.pipeline.summary import raising

FLEET = """
name = "{grid}_{{series}}"
time_zone = "{zone}"
step = "1h"
totals = {{ all = "*" }}
target = {{ path = "{file}", column = "load_*", delay = "1h" }}
inputs.temperature = {{ path = "{file}", column = "{weather}", known = "ahead" }}
schedule = {{ at = "10:00", horizon = "next_day" }}
calendar = {{ holidays = "US" }}
"""
# the file, its time zone and temperatures, and the year that is scored
GRIDS = {
    "caiso": ("caiso.csv.gz", "America/Los_Angeles", "temperature_*", 2025),
    "nyiso": ("nyiso_zones.csv.gz", "America/New_York", "temperature", 2019),
}


def compare(grid, folder, workers):
    file, zone, weather, year = GRIDS[grid]
    settings = FLEET.format(grid=grid, zone=zone, file=SHARED / "data" / file, weather=weather)
    (path := Path(folder, f"{grid}.toml")).write_text(settings)
    jobs, alone = Fleet.open([path], folder).jobs, defaultdict(list)
    start, end = period(f"{year}-01-01", f"{year + 1}-01-01", zone)

    def noting_own_forecasts(job, inputs, processed):
        if (scored := inputs.rows.gates >= start).any():
            outcomes = values_of(job, TARGET, inputs.rows.slots[scored])
            alone[job.series.name] += crps(
                outcomes, processed.quantiles[scored], PERCENTILES
            ).tolist()
        return Steps.draw_paths(job, inputs, processed)

    request = Backfill(f"{year - 1}-10-01", f"{year + 1}-01-01")
    steps = Steps(draw_paths=noting_own_forecasts)
    raising(execute.execute_together(jobs, request, steps, Workers(workers)))
    for job in jobs:
        ours = read_leaderboard(job, start, end).set_index("forecaster").loc["gridchorus"]
        before = np.nanmean(alone[job.series.name])
        figures = f"{before:.4g}", f"{ours['crps']:.4g}", f"{ours['crps'] / before - 1:+.2%}"
        yield [f"`{job.series.name}`", *figures, f"{ours['coverage_90']:.1%}"]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("grids", nargs="*")
    parser.add_argument("--store")
    parser.add_argument("--workers", type=int, default=1)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for grid in asked.grids or GRIDS:
            rows = list(compare(grid, asked.store or scratch, asked.workers))
            print(markdown(["series", "alone", "joined", "change", "90% covers"], rows))


if __name__ == "__main__":
    main()
