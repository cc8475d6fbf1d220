"""The default pool after a level shift, and beside a useless, a better and a vanishing vendor.

python benchmarks/quality/robustness.py
"""

import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import SHARED, markdown, task_text

from gridchorus.pipeline.fleet.series_files import one_job
from gridchorus.pipeline.requests import Backfill
from gridchorus.pipeline.runs.execute import execute
from gridchorus.pipeline.runs.steps import Steps
from gridchorus.pipeline.steps.retrain import retrain
from gridchorus.storage.fits import FitCache

FIRST, SCORED, EVENT, END = "2010-10-01", "2011-01-01", "2011-03-10", "2011-07-01"
VENDOR = '[[experts]]\nkind = "defaults"\n[[experts]]\nkind = "external"\nname = "vendor"\n'
DATA = SHARED / "data/gefcom2014_load.csv"


def moment(text, days=0):
    return pd.Timestamp(text, tz="Etc/GMT+5") + pd.Timedelta(days=days)


def run(folder, name, text, end=END, alike_until=END):
    """Backfill a variant. The plain run's fits serve it for as long as its load is the same."""

    def borrow_and_retrain(job, inputs, earlier):
        is_first = name != "plain" and inputs.state.last_gate is None
        for fits in folder.glob("plain/*/_fits") if is_first else ():
            shutil.copytree(fits, job.store.folder.root / "_fits")
            FitCache(job.store).drop_from(moment(alike_until).timestamp())
        return retrain(job, inputs, earlier)

    (folder / f"{name}.toml").write_text(text)
    job = one_job(folder / f"{name}.toml", str(folder / name))
    with patch.object(FitCache, "prune"):
        execute(job, Backfill(FIRST, end), Steps(retrain=borrow_and_retrain))
    scores = pd.read_parquet(job.store.folder.root / "scores").query("forecaster == 'gridchorus'")
    weights = pd.read_parquet(job.store.folder.root / "weights").query("expert == 'vendor'")
    return scores.set_index("issued_at"), weights.set_index("issued_at")["weight"]


def relative(scores, start, end=None):
    return scores["crps"][start:end].sum() / scores["outcome"][start:end].sum()


def measure(task):
    text, data, rng = task_text(task), pd.read_csv(DATA), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        plain, _ = run(folder, "plain", text)
        usual = relative(plain, moment(SCORED))

        def beside(name, values, start, stop=END, end=END):
            rows = data[["hour_ending"]].assign(value=values)
            rows[rows["hour_ending"].between(start, stop)].to_csv(
                folder / f"{name}.csv", index=False
            )
            settings = f'path = "{name}.csv"\nstamp = "end"\nlead = "24h"\n'
            return run(folder, name, text + VENDOR + settings, end)

        def cost(scores, since):
            return f"{relative(scores, moment(since)) / relative(plain, moment(since)) - 1:+.2%}"

        shifted = data.assign(LOAD=data["LOAD"] * np.where(data["hour_ending"] > EVENT, 0.85, 1))
        shifted.to_csv(folder / "shifted.csv", index=False)
        after, _ = run(folder, "shift", text.replace(str(DATA), "shifted.csv"), "2011-04-10", EVENT)
        weeks = [(moment(EVENT, 7 * week), moment(EVENT, 7 * week + 7)) for week in range(4)]
        # A normal error with this spread has half our CRPS.
        better = data["LOAD"] * (1 + rng.normal(0, usual / 2 * np.sqrt(np.pi), len(data)))
        weight = beside("better", better, EVENT, end="2011-04-10")[1][moment(EVENT, 28) :].mean()
        return [
            ", ".join(f"{relative(after, *week) / usual:.2f}" for week in weeks),
            ", ".join(f"{relative(after, *week) / relative(plain, *week):.2f}" for week in weeks),
            cost(beside("useless", rng.permutation(data["LOAD"]), FIRST)[0], SCORED),
            f"{weight:.0%}",
            cost(beside("stopped", better, FIRST, stop=EVENT)[0], EVENT),
        ]


if __name__ == "__main__":
    tasks = ["gefcom_l_day", "gefcom_l_hour"]
    questions = [
        "relative CRPS in weeks 1 to 4 after a 15% drop, over the usual",
        "the same, over that of those weeks without the drop",
        "cost of a vendor that sends shuffled loads",
        "weight of a newcomer with half our CRPS, after four weeks",
        "cost of its stopping, beside never having had it",
    ]
    with ProcessPoolExecutor(2) as pool:
        print(markdown(["", *tasks], zip(questions, *pool.map(measure, tasks), strict=True)))
