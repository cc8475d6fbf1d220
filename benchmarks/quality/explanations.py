"""An announced step in the load, a heat wave, bad weather forecasts, and the cost of explaining.

python benchmarks/quality/explanations.py [step] [weather]
"""

import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import SHARED, backfill, command, markdown, standings, task_text

STEP, STEP_DAY = 60, "2011-03-10"
ANNOUNCED = f"""
[[adjustments]]
from = "{STEP_DAY}"
add = {STEP}
reason = "a new customer"
known_at = "2011-03-01"
"""
SPOILED_BY = 5
"""Degrees, added to the temperature forecast on the 15th of each month."""


def explained(series, store, gate):
    return json.loads(command("explain", series, "--gate", gate, "--json", "--store", store)[0])


def backfill_all(store, texts, task, start, end):
    """Backfill variants of a task in pairs, so that the first two have the same machine."""
    for name, text in texts.items():
        (store / f"{name}.toml").write_text(text.replace(task, name))
    first = store / f"{next(iter(texts))}.toml"
    backfill(first, store / "compiling", start, f"{start}T01:00")
    with ThreadPoolExecutor(2) as pool:
        costs = list(
            pool.map(lambda name: backfill(store / f"{name}.toml", store, start, end), texts)
        )
    print(f"Explaining adds {costs[0][0] / costs[1][0] - 1:+.1%} to the CPU time of {task}.")


def on_changed_copy(store, text, file, change):
    """A task's series file, on a copy of its data that `change` has changed."""
    change(rows := pd.read_csv(SHARED / "data" / file))
    rows.to_csv(store / file, index=False)
    return text.replace(str(SHARED / "data" / file), str(store / file))


def step(store):
    def raised(rows):
        rows["LOAD"] += STEP * (pd.to_datetime(rows["hour_ending"]) > STEP_DAY)

    stepped = on_changed_copy(
        store, plain := task_text("gefcom_l_day"), "gefcom2014_load.csv", raised
    )
    texts = {
        "no_step": plain,
        "not_explained": f"explain = false\n{plain}",
        "announced": stepped + ANNOUNCED,
        "unannounced": stepped,
    }
    backfill_all(store, texts, "gefcom_l_day", "2010-10-01", "2012-01-01")
    rows, periods = [], [("2011-01-01", "2012-01-01"), (STEP_DAY, "2011-03-24")]
    for name in ("no_step", "announced", "unannounced"):
        boards = (standings(store / f"{name}.toml", store, *period) for period in periods)
        rows.append([name, *(f"{board['crps']['gridchorus']:.3f}" for board in boards)])
    print(markdown(["run", "CRPS in 2011", "in the two weeks from the step"], rows))
    print(explained(store / "no_step.toml", store, "2011-07-22")["sentence"], "\n", flush=True)


def misses(store, name):
    rows = pd.read_parquet(store / name / "scores", filters=[("forecaster", "=", "gridchorus")])
    if (folder := store / name / "_weather_misses").exists():
        rows = rows.merge(pd.read_parquet(folder), on=["issued_at", "lead"])
    return rows[rows["issued_at"] >= "2025-05-01"].set_index("target_start")


def weather(store):
    """The days are chosen by the error of their temperature forecast, and not by our miss."""

    def spoil(rows):
        days = pd.to_datetime(rows["time"]).dt.tz_convert("Australia/Sydney").dt.day
        rows["temperature_forecast"] += SPOILED_BY * (days == 15)

    text = task_text("nsw_day")
    forecast = text[text.index("[inputs.temperature.forecast]") : text.index("[schedule]")]
    texts = {
        "real": text,
        "real_not_explained": f"explain = false\n{text}",
        "spoiled": on_changed_copy(store, text, "nsw.csv", spoil),
        "true_weather": text.replace(forecast, 'known = "ahead"\n'),
    }
    backfill_all(store, texts, "nsw_day", "2025-02-01", "2026-05-01")
    real, spoiled, true = (misses(store, name) for name in ("real", "spoiled", "true_weather"))
    data = pd.read_csv(SHARED / "data/nsw.csv", index_col="time", parse_dates=True)
    errors = (data["temperature"] - data["temperature_forecast"]).abs().reindex(real.index)
    rank = errors.groupby(real["issued_at"]).mean().rank(pct=True)[real["issued_at"]].to_numpy()
    table = []
    for title, rows in [
        ("the best half of the real forecasts", real[rank <= 0.5]),
        ("the worst tenth", real[rank > 0.9]),
        (
            f"made {SPOILED_BY} degrees too warm",
            spoiled[spoiled.index.tz_convert("Australia/Sydney").day == 15],
        ),
    ]:
        miss = rows["outcome"] - rows["median"]
        sizes = (miss, rows["miss_weather"], miss - rows["miss_weather"])
        table.append([title, *(f"{size.abs().mean():.0f}" for size in sizes)])
    print(markdown(["weather forecast", "miss", "`miss_weather`", "`miss_other`"], table))
    agreement = real["miss_weather"].corr(true["median"] - real["median"])
    print(f"Correlation with what a backfill on the true weather changes: {agreement:.2f}.")
    print(explained(store / "spoiled.toml", store, "2026-01-15")["sentence"])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (step, weather)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
