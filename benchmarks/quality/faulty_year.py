"""A year of `gefcom_l_day` with gaps, late deliveries, spikes and an expert that raises at random.

python benchmarks/quality/faulty_year.py
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import ROOT, SHARED, backfill, task_text

from gridchorus import crps_quantiles

DATA = SHARED / "data/gefcom2014_load.csv"
EXPERTS = f"""
[[experts]]
kind = "defaults"
[[experts]]
kind = "python"
name = "flaky"
factory = "faulty_year:Flaky"
path = "{ROOT}/benchmarks/quality"
"""


class Flaky:
    """Yesterday's load, unless it raises: at one gate in five."""

    def fit(self, history, at):
        return self

    def predict(self, history, gates, leads):
        if np.random.default_rng(gates[0]).random() < 0.2:
            raise RuntimeError("Flaky.")
        return history.values(
            gates, history.frame.days_before(history.frame.slots(gates, leads), 1)
        )


def faulty_series(folder, data):
    """5% of all hours are missing, 5% come up to 12 hours late, and 0.5% are spikes."""
    rng, count = np.random.default_rng(0), len(data)
    lateness = rng.integers(1, 13, count) * (rng.random(count) < 0.05)
    spikes = np.where(rng.random(count) < 0.005, rng.choice([0, 0.3, 2, 5], count), 1)
    rows = data[["hour_ending"]].assign(LOAD=data["LOAD"] * spikes)
    rows["came"] = rows["hour_ending"] + pd.to_timedelta(lateness, "h")
    rows[rng.random(count) >= 0.05].to_csv(folder / "faulty.csv", index=False)
    text = task_text("gefcom_l_day").replace(f'"{DATA}"', '"faulty.csv"\nknown_at = "came"', 1)
    return text + EXPERTS


def main(folder):
    data = pd.read_csv(DATA, parse_dates=["hour_ending"])
    starts = (data["hour_ending"] - pd.Timedelta(hours=1)).dt.tz_localize("Etc/GMT+5")
    truth = data["LOAD"].set_axis(starts.dt.tz_convert("UTC"))

    def year(name, text):
        (folder / f"{name}.toml").write_text(text)
        backfill(folder / f"{name}.toml", folder / name, "2010-10-01", "2012-01-01")
        rows = pd.read_parquet(folder / name / "gefcom_l_day/forecasts")
        rows = rows[rows["issued_at"] >= pd.Timestamp("2011-01-01", tz="Etc/GMT+5")]
        outcomes, quantiles = truth[rows["target_start"]], rows.filter(regex=r"^q\d")
        crps = crps_quantiles(outcomes, quantiles, np.arange(1, 100) / 100).mean()
        statuses = rows.groupby("issued_at")["status"].max().value_counts().to_dict()
        print(f"{name}: CRPS {crps:.3f} against the true load; gates {statuses}")
        return crps

    texts = {"clean": task_text("gefcom_l_day"), "faulty": faulty_series(folder, data)}
    with ThreadPoolExecutor(2) as pool:
        clean, faulty = pool.map(year, texts, texts.values())
    print(f"The faults cost {faulty / clean - 1:.1%}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
