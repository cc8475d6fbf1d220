"""The far experts on the years that their settings are chosen on, a month and a year ahead.

python benchmarks/quality/far_development.py [KIND…]

No outcome of a year that `far_leads.py` or `accuracy.py` scores is read. Each gate is forecast as
on an empty store: the experts' quantiles are averaged by their confidence. Every fifth hour is
scored. The CRPS is in percent of the mean load, and its mean over the grids is geometric.
"""

import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import SHARED, markdown

from gridchorus import crps_quantiles
from gridchorus.configs.series import Series
from gridchorus.core.history import TARGET, TEMPERATURE, History, station_of
from gridchorus.core.time.moments import HOUR, parse_moment, seconds_of
from gridchorus.core.versions import Versions
from gridchorus.experts.base import checked_forecast
from gridchorus.experts.pool import build_pool


class Grid(NamedTuple):
    file: str
    zone: str
    loads: str
    """The columns. All of them are forecast a year ahead, and the first also a month ahead."""
    stations: str
    first_year: int
    """Of the gates a year ahead."""
    last_year: int
    months: int
    """How many gates a month ahead: one for each of the last so many months."""


EASTERN, NEW_YORK, PACIFIC = "Etc/GMT+5", "America/New_York", "America/Los_Angeles"
GRIDS = [
    Grid("gefcom2014_load.csv", EASTERN, "LOAD", r"^w\d", 2008, 2010, 24),
    Grid("gefcom2014_e.csv", EASTERN, "load", "^temperature", 2008, 2010, 24),
    Grid("isone.csv", EASTERN, "load", "^temperature", 2006, 2010, 0),
    Grid("gefcom2012_zones.csv.gz", EASTERN, "zone1 zone2 zone5 zone8", r"^t\d", 2007, 2007, 12),
    Grid("nyiso_zones.csv.gz", NEW_YORK, "load load_nyc load_capitl", "^temp", 2017, 2018, 12),
    Grid("pjm.csv.gz", NEW_YORK, "load", "^temperature", 2023, 2024, 12),
    Grid("caiso.csv.gz", PACIFIC, "load_pge load_sce load_sdge", "^temperature", 2023, 2024, 12),
]
SHARES = ["below the 90% band", "above it", "gates that cover 85 to 95%"]


class Case(NamedTuple):
    grid: Grid
    load: str
    horizon: str
    day: str


def cases():
    for grid in GRIDS:
        loads, last = grid.loads.split(), grid.last_year
        months = pd.date_range(end=f"{last}-12-01", periods=grid.months, freq="MS")
        yield from (Case(grid, loads[0], "1mo", f"{day:%F}") for day in months)
        quarters = pd.date_range(f"{grid.first_year}-01-01", f"{last}-01-01", freq="QS")
        yield from (Case(grid, load, "1y", f"{day:%F}") for load in loads for day in quarters)


@cache
def table_of(grid):
    table = pd.read_csv(SHARED / "data" / grid.file)
    starts = seconds_of(pd.to_datetime(table.iloc[:, 0], utc=True))
    starts = starts + 4 * HOUR * (table.columns[0] == "hour_ending")  # local ends to UTC starts
    return table.set_index(starts)[starts < parse_moment(f"{grid.last_year + 1}-01-01", grid.zone)]


@cache
def series_of(grid, load, horizon, kinds=()):
    """The pool and the history."""
    settings = {
        "name": "load",
        "time_zone": grid.zone,
        "step": "1h",
        "target": {"path": grid.file, "column": load},
        "inputs": {TEMPERATURE: {"path": grid.file, "column": "temperature"}},
        "schedule": {"every": "1mo", "horizon": horizon},
        "calendar": {"holidays": "US"},
        "experts": [{"kind": kind} for kind in kinds or ["defaults"]],
    }
    series, table = Series.model_validate(settings), table_of(grid)
    slots, stations = (
        series.frame.grid.slot(table.index.to_numpy()),
        table.filter(regex=grid.stations),
    )
    columns = {TARGET: table[load], TEMPERATURE: stations.mean(axis=1)}
    if stations.shape[1] > 1:
        columns |= {station_of(TEMPERATURE, name): values for name, values in stations.items()}
    ends = series.frame.grid.end(slots)
    variables = {name: Versions(slots, ends, values.to_numpy()) for name, values in columns.items()}
    return [one for one in build_pool(series) if one.mixed], History(series.frame, variables)


def question(case, history):
    """The gates, the leads and the outcomes that are scored."""
    rows = history.frame.schedule.rows(np.array([parse_moment(case.day, case.grid.zone)]))
    outcomes = history.values(2**40, rows.slots)
    scored = np.isfinite(outcomes) & (rows.leads % 5 == 0)
    return rows.gates[scored], rows.leads[scored], outcomes[scored]


def score(case, outcomes, quantiles):
    crps = crps_quantiles(outcomes, quantiles, np.arange(1, 100) / 100).mean()
    below, above = (outcomes < quantiles[:, 4]).mean(), (outcomes > quantiles[:, 94]).mean()
    is_near_90 = 0.05 <= below + above <= 0.15
    grid = case.grid.file.split(".")[0]
    return case.horizon, grid, 100 * crps / outcomes.mean(), below, above, is_near_90


def forecast(pool, history, gates, leads):
    known = history.until(gate := int(gates[0]))
    asked = (checked_forecast(one.fit(known, gate), known, gates, leads) for one in pool)
    answers, confidences = zip(*asked, strict=True)
    return np.average(answers, axis=0, weights=np.mean(confidences, axis=1))


def by_grid(scores):
    """For each horizon, a table with a row for each grid, and last their mean."""
    table = pd.DataFrame(scores, columns=["horizon", "grid", "crps", *SHARES])
    for horizon, some in table.groupby("horizon"):
        grids = some.groupby("grid")[["crps", *SHARES]].mean()
        grids.loc[f"mean of {len(some)} gates"] = (
            np.exp(np.log(grids["crps"]).mean()),
            *grids[SHARES].mean(),
        )
        yield horizon, grids


def main(kinds):
    scores, rows = [], []
    for case in cases():
        pool, history = series_of(*case[:3], kinds)
        gates, leads, outcomes = question(case, history)
        scores.append(score(case, outcomes, forecast(pool, history, gates, leads)))
    for horizon, grids in by_grid(scores):
        for name, crps, *shares in grids.itertuples():
            rows.append([horizon, name, f"{crps:.3f}", *(f"{share:.1%}" for share in shares)])
    print(markdown(["horizon", "grid", "CRPS, %", *SHARES], rows))


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
