"""An announced step in the load, a heat wave, bad weather forecasts, and the cost of explaining.

python benchmarks/quality/explanations.py [step] [weather]
"""

import json
import sys
import tempfile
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


def explained(series, store, gate):
    return json.loads(command("explain", series, "--gate", gate, "--json", "--store", store)[0])


def with_step(store):
    """The task's series file, on a copy of its data that is higher from one day on."""
    source, text = SHARED / "data/gefcom2014_load.csv", task_text("gefcom_l_day")
    rows = pd.read_csv(source)
    # Each stamp ends its hour.
    rows["LOAD"] += STEP * (pd.to_datetime(rows.iloc[:, 0]) > STEP_DAY)
    rows.to_csv(store / "stepped.csv", index=False)
    return text.replace(str(source), str(store / "stepped.csv"))


def step(store):
    plain, stepped = task_text("gefcom_l_day"), with_step(store)
    texts = {
        "no_step": plain,
        "not_explained": f"explain = false\n{plain}",
        "step_announced": stepped + ANNOUNCED,
        "step_unannounced": stepped,
    }
    rows, seconds = [], {}
    for name, text in texts.items():
        (series := store / f"{name}.toml").write_text(text.replace("gefcom_l_day", name))
        seconds[name], _ = backfill(series, store, "2010-10-01", "2012-01-01")
        periods = [("2011-01-01", "2012-01-01"), (STEP_DAY, "2011-03-24")]
        boards = (standings(series, store, *period) for period in periods)
        rows.append([name, *(f"{board['crps']['gridchorus']:.3f}" for board in boards)])
    print(markdown(["run", "CRPS in 2011", "in the two weeks from the step"], rows))
    print(f"Explaining adds {seconds['no_step'] / seconds['not_explained'] - 1:+.1%} CPU time.")
    print(explained(store / "no_step.toml", store, "2011-07-22")["sentence"], "\n", flush=True)


def weather(store):
    """The days are ranked by the error of their temperature forecast, and not by our miss."""
    seconds, text = {}, task_text("nsw_day")
    for name, top in [("not_explained_nsw", "explain = false\n"), ("nsw_day", "")]:
        (series := store / f"{name}.toml").write_text(top + text.replace("nsw_day", name))
        seconds[name], _ = backfill(series, store, "2025-02-01", "2026-05-01")
    rows = pd.read_parquet(store / "nsw_day/scores", filters=[("forecaster", "=", "gridchorus")])
    rows = rows.merge(pd.read_parquet(store / "nsw_day/_weather_misses"), on=["issued_at", "lead"])
    data = pd.read_csv(SHARED / "data/nsw.csv")
    data["target_start"] = pd.to_datetime(data.iloc[:, 0], utc=True)
    rows = rows[rows["issued_at"] >= "2025-05-01"].merge(data, on="target_start")
    miss, error = (
        rows["outcome"] - rows["median"],
        rows["temperature"] - rows["temperature_forecast"],
    )
    sizes = {"degrees": error, "miss": miss, "left": miss - rows["miss_weather"]}
    days = pd.DataFrame(sizes).abs().groupby(rows["issued_at"]).mean().sort_values("degrees")
    table = []
    for title, some in [
        ("the 10 worst", days[-10:]),
        ("the 36 worst", days[-36:]),
        ("the best half", days[: len(days) // 2]),
    ]:
        degrees, whole, left = some.mean()
        table.append(
            [title, f"{degrees:.1f}", f"{whole:.0f}", f"{left:.0f}", f"{1 - left / whole:.0%}"]
        )
    headings = ["days", "error of the temperature", "our MAE", "with the observed weather", "share"]
    print(markdown(headings, table))
    print(f"Explaining adds {seconds['nsw_day'] / seconds['not_explained_nsw'] - 1:+.1%} CPU time.")
    for gate in days.index[-3:]:
        print(explained(series, store, gate.isoformat())["sentence"])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (step, weather)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
