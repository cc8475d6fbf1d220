"""Step 7, evaluate: score the days whose forecasts or outcomes have changed, and sum them up."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.history import TARGET
from ...core.names import PUBLISHED
from ...core.time.moments import DAY, month_start
from ...evaluation.bounds import RegretBound
from ...evaluation.details import Details, evaluation_table, pinball_table, pit_table
from ...evaluation.leaderboard import WINDOW_DAYS, in_window, leaderboard
from ...storage.commit import Commit
from ...storage.layout import extent, file_unit, periods
from ...storage.observations import as_versions, stored_versions
from ...storage.parquet import matrix_in, matrix_of, moments_in, table_of, timestamps
from ..job import Job
from ..results import Evaluated
from .scoring import score_days

_ARRAYS = ("splits", "excess", "pinball", "pit")


class _Sums(NamedTuple):
    start: int
    end: int
    totals: pd.DataFrame
    details: Details
    weights: pa.Table


def evaluate(job: Job) -> Evaluated | None:
    """Stage the scores of the days in `State.unscored`. None if there is no such day."""
    commit, series = job.commit(), job.series
    if not len(days := np.array(commit.state.unscored)):
        return None
    outcomes = as_versions(
        stored_versions(job.store, TARGET, days[0]), series.frame.grid, scoring=True
    )
    filed = periods(days, file_unit("scores", series.frame.schedule.rows_per_day))
    months = periods(days, "M")
    for month in np.unique(months):
        if not (published := job.store.read("forecasts", *extent(month))):
            continue
        sums = []
        for period in np.unique(filed[months == month]):
            start, end = int(days[filed == period][0]), int(days[filed == period][-1]) + DAY
            scores, totals, details, weights = score_days(job, published, outcomes, start, end)
            commit.replace("scores", start, end, scores)
            sums.append(_Sums(start, end, totals, details, weights))
        _keep_sums(commit, sums)
        whole = _details(commit.read("daily_details", *extent(month))).by_month()
        commit.replace("monthly_details", *extent(month), _as_table(whole))
    totals = commit.read("daily_scores").to_pandas()
    _renew_windows(job, commit, totals)
    commit.state.unscored = []
    return Evaluated(commit, totals)


def _keep_sums(commit: Commit, sums: list[_Sums]) -> None:
    """Days in a row go in together, as each change rewrites a whole file."""
    breaks = [i for i in range(1, len(sums)) if sums[i].start != sums[i - 1].end]
    for first, stop in pairwise([0, *breaks, len(sums)]):
        run = sums[first:stop]
        for table, parts in {
            "daily_scores": [table_of(one.totals) for one in run],
            "daily_details": [_as_table(one.details) for one in run],
            "daily_weights": [one.weights for one in run],
        }.items():
            commit.replace(table, run[0].start, run[-1].end, pa.concat_tables(parts))


def _renew_windows(job: Job, commit: Commit, totals: pd.DataFrame) -> None:
    """Make the leaderboard and the other tables that cover all days, the last 30 and the last 7."""
    series, overlap = job.series, job.overlap_days
    bound = RegretBound.of(series, job.chain().mix.names if series.aggregator.bounds else [])
    boards = pd.concat([leaderboard(totals, window, overlap, bound) for window in WINDOW_DAYS])
    commit.replace_whole("leaderboard", table_of(boards))
    ours = boards[(boards["window"] == "30d") & (boards["forecaster"] == PUBLISHED)]
    recent = ours[["crps", "skill", "coverage_90"]].mean().dropna()
    commit.state.recent = {str(name): float(value) for name, value in recent.items()}
    last = int(totals["day"].max().timestamp()) if len(totals) else commit.state.last_gate or 0
    since = int(month_start(np.array([last - 30 * DAY]))[0])
    daily = _details(commit.read("daily_details", since))
    windows = {
        window: daily.only(in_window(daily.days, window))
        if days
        else _details(commit.read("monthly_details"))
        for window, days in WINDOW_DAYS.items()
    }
    for table, rows in {
        "evaluation": lambda window, details: evaluation_table(details, window, overlap, bound),
        "pinball": lambda window, details: pinball_table(details, window, series.published_levels),
        "pit": lambda window, details: pit_table(details, window),
    }.items():
        parts = [table_of(rows(window, details)) for window, details in windows.items()]
        commit.replace_whole(table, pa.concat_tables(parts))


def _as_table(details: Details) -> pa.Table:
    keys = {"day": timestamps(details.days), "forecaster": pa.array(details.names, pa.string())}
    return pa.table(keys | {name: matrix_of(getattr(details, name)) for name in _ARRAYS})


def _details(rows: pa.Table) -> Details:
    arrays = (matrix_in(rows, name) for name in _ARRAYS)
    return Details(moments_in(rows, "day"), rows["forecaster"].to_numpy(), *arrays)
