"""A day ahead, from years of load and an input that began much later.

python benchmarks/quality/short_inputs.py

The CRPS is divided by that with the whole temperature and no other input. It is the geometric mean
over four stretches of two months in 2010.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import SHARED, backfill, markdown

# The file, its column of load, a pattern for its stations, and the first gate.
STRETCHES = [
    ("gefcom2014_e.csv", "load", "^temperature", "2010-01-01"),
    ("gefcom2014_load.csv", "LOAD", r"^w\d", "2010-04-01"),
    ("gefcom2014_e.csv", "load", "^temperature", "2010-07-01"),
    ("gefcom2014_load.csv", "LOAD", r"^w\d", "2010-10-01"),
]
WHOLE = {"temperature": np.inf}
INPUTS = {  # how many days of each input there are at the first gate
    "400 days of temperature": {"temperature": 400},
    "100 days of temperature": {"temperature": 100},
    "30 days of temperature": {"temperature": 30},
    "no temperature": {},
    "all temperature, and 120 days of a useless input": WHOLE | {"useless": 120},
    "all temperature, and 30 days of a useless input": WHOLE | {"useless": 30},
}
SETTINGS = """
name = "short"
time_zone = "Etc/GMT+5"
step = "1h"
target = { path = "data.csv", column = "load", stamp = "end" }
calendar.holidays = "US"
schedule = { at = "00:00", horizon = 24 }
"""
INPUT = 'inputs.{0} = {{ path = "data.csv", column = "{0}", stamp = "end", known = "ahead" }}\n'


def crps(inputs, stretch):
    file, load, stations, first = stretch
    end = pd.Timestamp(first) + pd.DateOffset(months=2)
    table = pd.read_csv(SHARED / "data" / file, index_col=0, parse_dates=True)["2005" : f"{end:%F}"]
    noise = pd.Series(np.random.default_rng(0).normal(size=len(table)), table.index)
    columns = {
        "temperature": table.filter(regex=stations).mean(axis=1),
        "useless": noise.ewm(alpha=0.05).mean(),
    }
    ages = (pd.Timestamp(first) - table.index).days
    kept = {name: columns[name].where(ages < days) for name, days in inputs.items()}
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        pd.DataFrame({"load": table[load], **kept}).to_csv(folder / "data.csv")
        (folder / "short.toml").write_text(SETTINGS + "".join(map(INPUT.format, inputs)))
        backfill(folder / "short.toml", folder, first, f"{end:%F}")
        scores = pd.read_parquet(folder / "short/scores")
    return scores.query("forecaster == 'gridchorus'")["crps"].mean()


def mean_crps(inputs):
    with ThreadPoolExecutor(2) as pool:
        return np.exp(np.log(list(pool.map(partial(crps, inputs), STRETCHES))).mean())


if __name__ == "__main__":
    whole = mean_crps(WHOLE)
    rows = [[title, f"{mean_crps(inputs) / whole:.2f}"] for title, inputs in INPUTS.items()]
    print(markdown(["inputs at the first gate", "relative CRPS"], rows))
