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
    """How many gates a month ahead: 24 for every month of two years, or 4 in the last year."""


EASTERN, NEW_YORK, PACIFIC = "Etc/GMT+5", "America/New_York", "America/Los_Angeles"
GRIDS = [
    Grid("gefcom2014_load.csv", EASTERN, "LOAD", r"^w\d", 2008, 2010, 24),
    Grid("gefcom2014_e.csv", EASTERN, "load", "^temperature", 2008, 2010, 24),
    Grid("isone.csv", EASTERN, "load", "^temperature", 2006, 2010, 0),
    Grid("gefcom2012_zones.csv.gz", EASTERN, "zone1 zone2 zone5 zone8", r"^t\d", 2007, 2007, 4),
    Grid("nyiso_zones.csv.gz", NEW_YORK, "load load_nyc load_capitl", "^temp", 2017, 2018, 4),
    Grid("pjm.csv.gz", NEW_YORK, "load", "^temperature", 2023, 2024, 4),
    Grid("caiso.csv.gz", PACIFIC, "load_pge load_sce load_sdge", "^temperature", 2023, 2024, 4),
]


class Case(NamedTuple):
    grid: Grid
    load: str
    horizon: str
    day: str


def cases():
    for grid in GRIDS:
        loads, end = grid.loads.split(), grid.last_year + 1
        months = pd.date_range(f"{end - 2}-01-01", periods=24, freq="MS").strftime("%Y-%m-%d")
        months = {24: months, 4: months[12::3], 0: []}[grid.months]
        yield from (Case(grid, loads[0], "1mo", day) for day in months)
        days = [f"{year}-{m}-01" for year in range(grid.first_year, end) for m in ("01", "07")]
        yield from (Case(grid, load, "1y", day) for load in loads for day in days[:-1])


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
    covered = ((quantiles[:, 4] <= outcomes) & (outcomes <= quantiles[:, 94])).mean()
    return case.horizon, case.grid.file.split(".")[0], 100 * crps / outcomes.mean(), covered


def main(kinds):
    scores = []
    for case in cases():
        pool, history = series_of(*case[:3], kinds)
        gates, leads, outcomes = question(case, history)
        known = history.until(gate := int(gates[0]))
        asked = (checked_forecast(one.fit(known, gate), known, gates, leads) for one in pool)
        answers, confidences = zip(*asked, strict=True)
        mixed = np.average(answers, axis=0, weights=np.mean(confidences, axis=1))
        scores.append(score(case, outcomes, mixed))
    table, rows = pd.DataFrame(scores, columns=["horizon", "grid", "crps", "covered"]), []
    for horizon, some in table.groupby("horizon"):
        grids = some.groupby("grid")[["crps", "covered"]].mean()
        grids.loc["mean"] = np.exp(np.log(grids["crps"]).mean()), grids["covered"].mean()
        rows += [[horizon, name, f"{c:.3f}", f"{p:.1%}"] for name, c, p in grids.itertuples()]
    print(markdown(["horizon", "grid", "CRPS, %", "90% covers"], rows))


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
