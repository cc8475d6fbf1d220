"""How often the check for sudden changes fires on real loads, and how many faults it finds there.

python benchmarks/quality/sudden_changes.py [--every HOURS] [--faults N] [FILE…]

It runs the data checks and then this check, without experts. It lists each alert on the loads as
they are. Then it spoils each load N times in each way, and asks at a gate 30 hours later.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import SHARED, markdown

from gridchorus.configs.series import Series
from gridchorus.core.history import TARGET, History
from gridchorus.core.time.moments import DAY, HOUR, format_moment, seconds_of
from gridchorus.core.versions import Versions
from gridchorus.sources.checks.sudden_changes import sudden_changes
from gridchorus.sources.checks.target import FLAGS, flag_values

ZONES = {  # UTC for a file whose stamps have no zone
    "caiso.csv.gz": "America/Los_Angeles",
    "france.csv.gz": "Europe/Paris",
    "gefcom2012_zones.csv.gz": "UTC",
    "gefcom2014_e.csv": "UTC",
    "gefcom2014_load.csv": "UTC",
    "isone.csv": "UTC",
    "nsw.csv": "Australia/Sydney",
    "nyiso_zones.csv.gz": "America/New_York",
    "pjm.csv.gz": "America/New_York",
    "postcovid.csv.gz": "UTC",
}
FAULTS = {
    "times 1.8": lambda load, per_hour: 1.8 * load,
    "plus 27% of the mean": lambda load, per_hour: load + 0.27 * np.nanmean(load),
    "11 hours off": lambda load, per_hour: np.roll(load, -11 * per_hour),
}


def real_loads(files):
    """Each load's name, frame, slots and values."""
    for file in files:
        table = pd.read_csv(SHARED / "data" / file)
        starts = seconds_of(pd.to_datetime(table.iloc[:, 0], utc=True))
        settings = {
            "name": "load",
            "time_zone": ZONES[file],
            "step": "1h" if starts[1] - starts[0] == HOUR else "30min",
            "target": {"path": file, "column": "load"},
            "schedule": {"every": "1h", "horizon": 1},
        }
        frame = Series.model_validate(settings).frame
        for column, load in table.filter(regex="(?i)^(load|zone)").items():
            yield f"{file.split('.')[0]} {column}", frame, frame.grid.slot(starts), load.to_numpy()


def checked_history(frame, slots, load):
    slots, load = slots[np.isfinite(load)], load[np.isfinite(load)].astype(float)
    known_at = frame.grid.end(slots)
    flags = flag_values(Versions(slots, known_at, load), frame.grid, slots, known_at, load, FLAGS)
    return History(frame, {TARGET: Versions(slots, known_at, np.where(flags == "", load, np.nan))})


def changes(history, gates):
    found = {}
    for some in np.array_split(gates, len(gates) // 500 + 1):
        found |= sudden_changes(history, some, lambda slots: np.zeros(len(slots), bool))
    return found


def is_found(frame, slots, load, fault, start):
    """Whether a gate 30 hours into a fault knows of a change, or of flagged values."""
    per_hour = frame.grid.per_hour
    spoiled = np.append(load[:start], FAULTS[fault](load, per_hour)[start:])
    near = slice(start - 36 * 24 * per_hour, start + 30 * per_hour)
    history, gate = checked_history(frame, slots[near], spoiled[near]), slots[near][-1:]
    return bool(changes(history, frame.grid.end(gate)) or history.stale(frame.grid.end(gate))[0])


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("files", nargs="*")
    parser.add_argument("--every", type=int, default=25, help="hours from one gate to the next")
    parser.add_argument("--faults", type=int, default=10)
    asked, rng, table = parser.parse_args(), np.random.default_rng(0), []
    for name, frame, slots, load in real_loads(asked.files or ZONES):
        first, last = frame.grid.start(slots[[0, -1]])
        gates = np.arange(first, last, asked.every * HOUR)
        found = changes(checked_history(frame, slots, load), gates)
        opened = [gate for gate in sorted(found) if gate - asked.every * HOUR not in found]
        for gate in opened:
            print(name, format_moment(gate, frame.grid.zone), found[gate])
        day = frame.grid.per_day
        starts = rng.integers(36 * day, len(load) - 2 * day, asked.faults)
        hits = [sum(is_found(frame, slots, load, one, at) for at in starts) for one in FAULTS]
        years = round((last - first) / DAY / 365.25, 1)
        table.append([name, years, len(gates), len(found), len(opened), *hits])
    table.append(["all", *(round(sum(column), 1) for column in list(zip(*table, strict=True))[1:])])
    print(markdown(["load", "years", "gates", "degraded", "alerts", *FAULTS], table))


if __name__ == "__main__":
    main()
