"""The published median's error by day, and the gates behind the worst days."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.names import PUBLISHED
from ...core.time.moments import DAY, from_wall_clock, seconds_of
from ..job import Job
from .presentation import PRESENTATIONS
from .tables import read_table


class WorstDay(NamedTuple):
    """One local day of gates, and the largest miss that any of them made."""

    error: float
    """The day's mean absolute error."""
    gate: int
    at: int
    """The moment that stands for the interval that was missed."""
    miss: float
    """The outcome less the median."""


def errors_by_day(daily_scores: pd.DataFrame) -> pd.Series:
    """The mean absolute error of each local day's gates, from the table of daily sums."""
    ours = daily_scores[daily_scores["forecaster"] == PUBLISHED].set_index("day")
    return ours["absolute_error"] / ours["n"]


def worst_days(job: Job, errors: pd.Series, count: int) -> list[WorstDay]:
    """The days with the largest of the `errors_by_day`, the worst first."""
    grid, worst, found = job.series.frame.grid, errors.nlargest(count), []
    columns = ["issued_at", "target_start", "forecaster", "outcome", "median"]
    for day, error in zip(seconds_of(pd.DatetimeIndex(worst.index)), worst, strict=True):
        start, end = from_wall_clock(np.array([day, day + DAY]), grid.zone).tolist()
        if (scores := read_table(job, "scores", start, end, columns)).empty:
            continue
        scores = scores[scores["forecaster"] == PUBLISHED]
        misses = (scores["outcome"] - scores["median"]).to_numpy()
        row = scores.iloc[[place := int(np.abs(misses).argmax())]]
        at = PRESENTATIONS[job.series.kind].times(grid, grid.slot(seconds_of(row["target_start"])))
        found.append(
            WorstDay(error, int(seconds_of(row["issued_at"])[0]), int(at[0]), misses[place])
        )
    return found
