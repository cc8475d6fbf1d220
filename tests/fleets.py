"""A fleet of simulated zones in one file."""

from pathlib import Path

import pandas as pd
from helpers import CHEAP, HOURLY, ZONE, feed

from gridchorus.pipeline.fleet.dispatch import Executor, dispatch
from gridchorus.pipeline.fleet.series_files import Fleet
from gridchorus.storage.layout import TABLES
from gridchorus.storage.store import Store

ZONES = {"North": 1.0, "South": 0.5, "N.Y.C.": 2.0, "West": 0.8}
NAMES = ["zone_North", "zone_South", "zone_N_Y_C", "zone_West"]
BY_ROWS = 'path = "long.csv"\ncolumn = "load"\nseries_column = "zone"'


def deliver(folder, until="2024-05-01", zones=ZONES):
    rows = feed(until)[lambda rows: rows["time"] >= "2023-12-01"]
    long = [rows.assign(zone=zone, load=(rows["load"] * ZONES[zone]).round(1)) for zone in zones]
    pd.concat(long).to_csv(folder / "long.csv", index=False)
    wide = pd.concat(long).pivot(index="time", columns="zone", values="load")[list(zones)]
    wide.add_prefix("load ").to_csv(folder / "wide.csv")
    for zone, own in zip(zones, long, strict=True):
        own.to_csv(folder / f"{zone}.csv", index=False)


def fleet_file(folder, target=BY_ROWS, top='name = "zone_{series}"', rest=CHEAP):
    (path := Path(folder, "zones.toml")).write_text(
        f'{top}\ntime_zone = "{ZONE}"\nstep = "1h"\n'
        f"[target]\n{target}\n[schedule]\n{HOURLY}\n{rest}"
    )
    return path


def carry_out(path, store, order):
    return dispatch(Fleet.open([path], str(store)), order, Executor())


def assert_same_stores(one, other, names=NAMES):
    """Every table, apart from `created_at` and `events`."""
    for name in names:
        for table in TABLES.keys() - {"events", "_published"}:
            if not any(Store(str(store), name).files(table) for store in (one, other)):
                assert table in ("chances", "risk", "_reconciliation", "_weather_misses")
                continue
            left, right = (
                Store(str(store), name)
                .read(table)
                .to_pandas()
                .drop(columns="created_at", errors="ignore")
                for store in (one, other)
            )
            assert len(left), table
            pd.testing.assert_frame_equal(left, right, check_exact=True, obj=f"{name} {table}")
