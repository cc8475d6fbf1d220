"""Berrisch and Ziel's Table 2 on daily EUA prices, and what volatility specialists would add.

python benchmarks/carbon.py [STORE]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import SHARED, markdown

from gridchorus import combine
from gridchorus.core.quantiles import PERCENTILES, pinball
from gridchorus.evaluation.significance import diebold_mariano
from gridchorus.pipeline.fleet.series_files import one_job
from gridchorus.pipeline.requests import Backfill
from gridchorus.pipeline.runs.execute import execute

PAPERS_GRID = {"smooth": [0, *2.0 ** np.arange(-4, 14), 2**30], "smooth_alpha": 0.5}
RATES = 2.0 ** np.arange(-3, 10)  # the paper's range, in steps of 2 and not 2^0.2
METHODS = {
    "boa": {},
    "ewa": {"eta": RATES},
    "ml_poly": {},
    "bma": {"eta": RATES},
    "qr": {"window": 30},
    "qr_convex": {"window": 30},
}
SHAPES = {
    "pointwise": {},
    "B-constant": {"basis": "constant"},
    "P-constant": {"smooth": "constant"},
    "B-smooth": {
        "basis": [*np.unique(1 + np.geomspace(100, 1, 19).round().astype(int))[::-1], "constant"]
    },
    "P-smooth": PAPERS_GRID,
}
SPECIALISTS = """
[[experts]]
kind = "defaults"
[[experts]]
kind = "random_walk"
name = "calm"
window = 750
domain = { volatility = [0, 0.9], ramp_volatility = 0.3 }
[[experts]]
kind = "random_walk"
name = "turbulent"
window = 750
domain = { volatility = [1.1, 100], ramp_volatility = 0.3 }
"""


def backfilled(store, more=""):
    """Log outcomes, published log quantiles, and the experts' as a dict."""
    store.mkdir(parents=True, exist_ok=True)
    text = (SHARED / "tasks/eua.toml").read_text().replace("../data", f"{SHARED}/data")
    (store / "eua.toml").write_text(text + more)
    began = time.process_time()
    execute(one_job(store / "eua.toml", str(store)), Backfill("2013-12-23", "2020-12-31"))
    print(f"The backfill took {time.process_time() - began:.0f} CPU seconds.\n")
    scores = pd.read_parquet(store / "eua/scores").query("forecaster == 'gridchorus'")
    gates = scores["issued_at"]

    def logs(rows):
        return np.log(
            rows.set_index("issued_at").filter(regex=r"^q\d").reindex(gates).to_numpy(float)
        )

    experts = pd.read_parquet(store / "eua/expert_forecasts").groupby("expert")
    published = logs(pd.read_parquet(store / "eua/forecasts"))
    return (
        np.log(scores["outcome"].to_numpy()),
        published,
        {name: logs(rows) for name, rows in experts},
    )


def main(store):
    outcomes, published, experts = backfilled(store / "default")
    quantiles = np.stack(list(experts.values()), axis=1)

    def losses(forecasts):
        return 1e4 * pinball(outcomes, forecasts, PERCENTILES).mean(axis=1)

    uniform = losses(np.nanmean(quantiles, axis=1))

    def cell(forecasts):
        """The loss beyond the uniform mean's, with the one-sided p-value for being better."""
        excess = losses(forecasts) - uniform
        half = diebold_mariano(excess[np.isfinite(excess)]).p / 2
        return f"{np.nanmean(excess):+.3f} ({half if np.nanmean(excess) < 0 else 1 - half:.3f})"

    def mixed(method, shape):
        if method.startswith("qr") and shape == "B-smooth":
            return ""
        options = METHODS[method] | SHAPES[shape]
        return cell(combine(outcomes, quantiles, PERCENTILES, method, **options).quantiles)

    print(f"{len(outcomes)} days. The uniform mean scores {uniform.mean():.3f}.")
    print(f"Published: {losses(published).mean():.3f}, or {cell(published)}.\n")
    asleep = [int(np.isnan(forecasts[:, 0]).sum()) for forecasts in experts.values()]
    print(
        markdown(
            ["", *experts], [["ours", *map(cell, experts.values())], ["days asleep", *asleep]]
        ),
        "\n",
    )
    rows = [[shape, *(mixed(method, shape) for method in METHODS)] for shape in SHAPES]
    print(markdown(["", *METHODS], rows), "\n", flush=True)
    print("With volatility specialists:", cell(backfilled(store / "specialists", SPECIALISTS)[1]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
