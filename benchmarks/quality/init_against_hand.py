"""What `init` writes, beside a file written by hand with the same gate and weather.

python benchmarks/quality/init_against_hand.py
"""

import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import pandas as pd

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import SHARED, backfill, command, markdown, standings, task_text

FIRST_GATE, SCORED_FROM, END = "2025-10-01", "2025-10-15", "2026-01-01"
LAST_LOAD = "2026-01-02"
NSW = ["--time-zone", "Australia/Sydney", "--at", "00:00", "--horizon", "48"]


def nsw_with_past_forecasts():
    rows = pd.read_csv(SHARED / "data/nsw.csv")
    rows[["time", "load"]].to_csv("load.csv", index=False)
    rows.drop(columns="load").to_csv("weather.csv", index=False)
    return ["load.csv", "weather.csv", *NSW, "--lead", "24h"], task_text("nsw_day")


def nsw_with_weather_beyond_the_load():
    rows = pd.read_csv(SHARED / "data/nsw.csv")
    rows.loc[rows["time"] < LAST_LOAD, ["time", "load"]].to_csv("load.csv", index=False)
    rows[["time", "temperature"]].to_csv("weather.csv", index=False)
    forecast = r"(?s)\[inputs.temperature.forecast].*?\n\n"
    by_hand = re.sub(forecast, 'known = "ahead"\n', task_text("nsw_day"))
    return ["load.csv", "weather.csv", *NSW], by_hand


def caiso_as_it_is():
    """No weather lies beyond the load, so neither file knows it ahead."""
    by_hand = re.sub(r"(delay|known) = .*", "", task_text("caiso_weather"))
    return [SHARED / "data/caiso.csv.gz", "--time-zone", "America/Los_Angeles"], by_hand


def caiso_with_weather_beyond_the_load():
    rows = pd.read_csv(SHARED / "data/caiso.csv.gz")
    rows.loc[rows["time"] >= LAST_LOAD, rows.filter(like="load").columns] = None
    rows.to_csv("caiso.csv", index=False)
    by_hand = re.sub(r"delay = .*", "", task_text("caiso_weather"))
    return ["caiso.csv", "--time-zone", "America/Los_Angeles"], by_hand


CASES = [
    nsw_with_past_forecasts,
    nsw_with_weather_beyond_the_load,
    caiso_as_it_is,
    caiso_with_weather_beyond_the_load,
]


def crps(series):
    backfill(series, "store", FIRST_GATE, END)
    return standings(series, "store", SCORED_FROM, END).loc["gridchorus", "crps"]


def row(case):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        arguments, by_hand = case()
        print(command("init", *arguments, "--out", "init.toml")[0], file=sys.stderr)
        Path("hand.toml").write_text(by_hand)
        ours, theirs = crps("init.toml"), crps("hand.toml")
    return [case.__name__, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs - 1:+.1%}"]


if __name__ == "__main__":
    print(markdown(["data", "`init`", "by hand", "difference"], map(row, CASES)))
