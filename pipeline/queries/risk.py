"""The record of the value at risk: how often it was breached, and whether that is credible."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.history import TARGET
from ...core.time.moments import NEVER, seconds_of
from ...evaluation.risk import p_values_of_breaches
from ..job import Job
from .tables import read_table, values_of

_COLUMNS = [
    *("lead", "level", "n", "breaches", "expected_breaches", "kupiec_p", "christoffersen_p"),
    *("mean_loss_in_breaches", "mean_shortfall_in_breaches"),
]


def risk_evaluation(job: Job, start: int = 0, end: int = NEVER) -> pd.DataFrame:
    """A row for each lead and level, from the gates in [start, end) whose day has its price."""
    rows, frame, found = read_table(job, "risk", start, end), job.series.frame, []
    if rows.empty:
        return pd.DataFrame(columns=_COLUMNS)
    slots = frame.grid.slot(seconds_of(rows["target_start"]))
    rows = rows.assign(
        slot=slots,
        days_held=slots - frame.expected(seconds_of(rows["issued_at"])),
        loss=rows["size"] * (rows["last_price"] - values_of(job, TARGET, slots)),
    )
    for _, some in rows.dropna(subset=["loss", "value_at_risk"]).groupby(["lead", "level"]):
        lead, level = some["lead"].iloc[0], some["level"].iloc[0]
        breaches = (some["loss"] > some["value_at_risk"]).to_numpy()
        days_held = int(some["days_held"].max())
        p_values = p_values_of_breaches(breaches, some["slot"].to_numpy(), days_held, level)
        counts = len(some), int(breaches.sum()), len(some) * (1 - level)
        means = some[["loss", "expected_shortfall"]][breaches].mean()
        found.append([lead, level, *counts, *p_values, *means])
    return pd.DataFrame(found, columns=_COLUMNS)


def risk_verdict(row: Mapping[Any, Any]) -> str:
    """What the tests say of one row of `risk_evaluation`, at the 5% level."""
    if row["kupiec_p"] < 0.05:
        return "too many" if row["breaches"] > row["expected_breaches"] else "too few"
    if row["christoffersen_p"] < 0.05:
        return "in runs"
    return "passes" if np.round(row["expected_breaches"] / row["lead"], 6) >= 2 else "too early"
