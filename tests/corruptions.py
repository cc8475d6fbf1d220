"""Spoil one input of a simulated series in one way, and judge what is then published."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from helpers import Site, feed, stamp

FIRST_GATE, FIRST_FAULT, END = "2024-03-04", "2024-03-07", "2024-03-16"
STATIONS = ("a", "b", "c")
OBSERVED, FORECAST = ([f"{kind}_{one}" for one in STATIONS] for kind in ("observed", "forecast"))
COLUMNS = {
    "load": ["load"],
    "station": OBSERVED[:1],
    "stations": OBSERVED,
    "forecast": FORECAST,
    "vendor": ["vendor"],
}
"""What a fault can strike."""
FAULTS = {
    "9999": (1, lambda values, later: values * 0 + 9999),
    "1e30": (1, lambda values, later: values * 0 + 1e30),
    "fahrenheit": (96, lambda values, later: values * 1.8 + 32),
    "kelvin": (96, lambda values, later: values + 273.15),
    "fifth": (96, lambda values, later: values / 5),
    "frozen": (96, lambda values, later: values * 0 + values[0]),
    "zero": (96, lambda values, later: values * 0),
    "11_hours_off": (96, lambda values, later: later),
    "gone": (96, lambda values, later: values * np.nan),
}
"""For how many hours each lasts, and what it makes of the values, given those 11 hours later."""
RIDGE = '[[experts]]\nkind = "ridge"\n'
SETTINGS = """
name = "north"
time_zone = "Europe/Berlin"
step = "1h"
target = { path = "data.csv", column = "load" }
schedule = { at = "00:00", horizon = 24 }
[inputs.temperature]
path = "data.csv"
column = "observed_*"
forecast = { path = "data.csv", column = "forecast_*", lead = "48h" }
"""
VENDOR = """
[[experts]]
kind = "external"
name = "vendor"
path = "data.csv"
column = "vendor"
lead = "48h"
"""


class Verdict(NamedTuple):
    """What became of the forecasts. An error is the median's mean relative error at a gate."""

    lowest: float
    """The lowest published quantile, over the lowest true load."""
    highest: float
    """The highest published quantile, over the highest true load."""
    largest_stored: float
    """The largest absolute quantile of any forecaster, over the highest true load."""
    worst_error: float
    worst_ok_error: float
    """Among the gates whose rows are all `ok`."""
    warnings: set[str]
    """The kinds of the warnings in `events`."""

    @property
    def is_sane(self):
        return self.lowest > 0.25 and self.highest < 2

    @property
    def is_honest(self):
        """No gate that is far off says `ok`, and a warning stands beside any that is off."""
        return self.worst_ok_error < 0.1 and (self.worst_error < 0.05 or bool(self.warnings))


def clean_data():
    rows, rng = feed("2024-03-18"), np.random.default_rng(0)
    rows = rows[rows["time"] >= stamp("2023-11-15")].reset_index(drop=True)
    for offset, observed, forecast in zip((-2, 0, 2), OBSERVED, FORECAST, strict=True):
        rows[observed] = rows["temperature"] + offset + rng.normal(0, 0.3, len(rows))
        rows[forecast] = rows[observed] + rng.normal(0, 0.7, len(rows))
    return rows.assign(vendor=rows["load"] * rng.normal(1, 0.02, len(rows)))


def corrupted(victim, fault, seed):
    """The seed chooses the hour at which the fault begins."""
    rows, (hours, spoil) = clean_data(), FAULTS[fault]
    start = rows["time"].searchsorted(stamp(FIRST_FAULT)) + np.random.default_rng(seed).integers(48)
    hit = np.arange(start, start + hours)
    for column in COLUMNS[victim]:
        values = rows[column].to_numpy()
        rows.loc[hit, column] = spoil(values[hit], values[hit + 11])
    return rows


def backfilled(folder, rows, experts=RIDGE, with_vendor=True):
    site = Site(folder).deliver(rows)
    site.series.write_text(SETTINGS + VENDOR * with_vendor + experts)
    site.backfill(FIRST_GATE, END)
    return site


def verdict_on(site):
    truth, events = clean_data()[["time", "load"]], site.table("events")
    rows = site.table("forecasts").merge(truth, left_on="target_start", right_on="time")
    errors = (rows["q50"] / rows["load"] - 1).abs().groupby(rows["issued_at"]).mean()
    is_ok = (rows["status"] == "ok").groupby(rows["issued_at"]).all()
    stored = pd.concat(map(site.table, ["expert_forecasts", "reference_forecasts"]))
    return Verdict(
        rows["q01"].min(skipna=False) / truth["load"].min(),
        rows["q99"].max(skipna=False) / truth["load"].max(),
        stored[["q01", "q99"]].abs().max(axis=None) / truth["load"].max(),
        errors.max(),
        errors.where(is_ok, 0).max(),
        set(events.query("severity == 'warning'")["kind"]),
    )
