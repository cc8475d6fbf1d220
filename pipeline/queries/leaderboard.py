"""The leaderboard of a series, what it says in words, and which scores carry a warning."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.names import PUBLISHED, UNIFORM
from ...core.time.moments import NEVER, seconds_of
from ...evaluation.bounds import RegretBound
from ...evaluation.leaderboard import in_window, leaderboard
from ...evaluation.totals import daily_totals, terms
from ...storage.parquet import between
from ..job import Job
from .tables import read_table

LEAST_COVERAGE, MOST_COVERAGE = 0.80, 0.98
"""Of the 90% band."""


def read_leaderboard(job: Job, start: int = 0, end: int = NEVER) -> pd.DataFrame:
    """The leaderboard of the gates in [start, end). It is empty if none of them is scored."""
    if (start, end) == (0, NEVER):
        stored = read_table(job, "leaderboard")
        return stored if stored.empty else stored.query("window == 'all'")
    parts = []
    for path in job.store.files("scores", start, end):
        if scores := between(job.store.read_file(path), "issued_at", start, end):
            scores = scores.to_pandas()
            parts.append(daily_totals(scores, terms(scores, job.series.baseline)))
    if not parts:
        return pd.DataFrame()
    return leaderboard(pd.concat(parts), "selected", job.overlap_days, RegretBound(()))


def evaluation_tables(job: Job, window: str) -> dict[str, pd.DataFrame]:
    """The tables of scores by name, cut to a window such as "30d". Empty until all are written."""
    tables = {n: read_table(job, n) for n in ("leaderboard", "evaluation", "pinball", "pit")}
    daily = read_table(job, "daily_scores", columns=["day", "forecaster", "regret"])
    if daily.empty or any(rows.empty for rows in tables.values()):
        return {}
    tables = {name: rows[rows["window"] == window] for name, rows in tables.items()}
    return tables | {"daily_scores": daily[in_window(seconds_of(daily["day"]), window)]}


def without_panel_members(job: Job, board: pd.DataFrame) -> pd.DataFrame:
    """The rows that are shown first. A panel has a row of its own, which stands for its members."""
    return board[~board["forecaster"].isin([member.name for member in job.pool if member.panel])]


def best_single_forecaster(board: pd.DataFrame) -> str | None:
    """The best expert or baseline among those that answered at least 90% of the forecasts."""
    often_awake = board["forecaster"][board["n"] >= 0.9 * board["n"].max()]
    return next((name for name in often_awake if name not in (PUBLISHED, UNIFORM)), None)


def comparison(row: Mapping[Any, Any]) -> str:
    """How a forecaster's row compares with the published forecast, such as "Clearly worse"."""
    if row["forecaster"] == PUBLISHED:
        return "The published forecast"
    if np.isnan(row["dm_p"]):
        return "The same" if row["relative"] == 1 else "Too few days to tell"
    if row["dm_p"] >= 0.05:
        return "No clear difference"
    how = "Clearly" if row["dm_p"] < 0.01 else "Probably"
    return f"{how} {'worse' if row['relative'] > 1 else 'better'}"


def verdict(board: pd.DataFrame) -> str:
    """One sentence on whether mixing beat the best single forecaster and the equal-weight mean."""
    rows = {row["forecaster"]: row for row in board.to_dict("records")}
    best = best_single_forecaster(board)
    titles = {best: f"the best single forecaster, {best},", UNIFORM: "the equal-weight mean"}
    clauses = []
    for name, title in titles.items():
        if name in rows and np.isfinite(gap := rows[name]["relative"] - 1):
            how = f"{abs(gap):.1%} {'higher' if gap >= 0 else 'lower'}"
            clauses.append(f"{title} has a CRPS {how} ({comparison(rows[name]).lower()})")
    return f"Compared with the published forecast, {', and '.join(clauses)}." if clauses else ""


def score_warnings(scores: Mapping[Any, Any]) -> dict[str, str]:
    """A sentence for `skill` and for `coverage_90`, if it is poor. Either may be absent or NaN."""
    skill, coverage = (scores.get(name, math.nan) for name in ("skill", "coverage_90"))
    warnings = {}
    if skill < 0:
        warnings["skill"] = f"Skill is {skill:.1%}: the naive baseline did better."
    if coverage < LEAST_COVERAGE or coverage > MOST_COVERAGE:
        fault = "narrow" if coverage < LEAST_COVERAGE else "wide"
        warnings["coverage_90"] = (
            f"The 90% band held {coverage:.0%} of outcomes: it is too {fault}."
        )
    return warnings
