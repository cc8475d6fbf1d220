"""The first gate of a quarter with and without `retrain`, against an ordinary gate.

python benchmarks/speed/refits.py

The series has the default experts and hourly gates. Each figure is for a whole process.
"""

import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import SHARED, backfill, command, markdown

SERIES = SHARED / "tasks/gefcom_l_rolling.toml"
EVE, QUARTER = "2011-09-30", "2011-10-01"
REPEATS = 3


def cost(store, name, *arguments):
    """The CPU seconds of a command, and how many fits it made."""
    output, seconds, _ = command(name, SERIES, *arguments, "--direct", "--json", "--store", store)
    return seconds, json.loads(output)[0]["fits"]


def measure(folder):
    plain, retrained = folder / "plain", folder / "retrained"
    backfill(SERIES, plain, "2011-09-16", f"{EVE}T22:00")
    cost(plain, "run", "--at", f"{EVE}T22:00")
    shutil.copytree(plain, retrained)
    found = {"`retrain`": cost(retrained, "retrain")}
    found["`retrain` with nothing to make"] = cost(retrained, "retrain")
    for store in (plain, retrained):
        cost(store, "run", "--at", f"{EVE}T23:00")
    found["the quarter's first gate, without `retrain`"] = cost(plain, "run", "--at", QUARTER)
    first, ordinary = [], []
    for _ in range(REPEATS):
        shutil.copytree(retrained, copy := folder / "copy")
        first.append(cost(copy, "run", "--at", QUARTER))
        ordinary.append(cost(copy, "run", "--at", f"{QUARTER}T01:00"))
        shutil.rmtree(copy)
    found["the quarter's first gate, after `retrain`"] = np.median(first, axis=0)
    return found | {"an ordinary gate": np.median(ordinary, axis=0)}


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        found = measure(Path(scratch))
    usual = found["an ordinary gate"][0]
    rows = [(what, f"{s:.1f}", f"{s / usual:.2f}", int(fits)) for what, (s, fits) in found.items()]
    print(markdown(["what", "CPU s", "× an ordinary gate", "fits made"], rows))
