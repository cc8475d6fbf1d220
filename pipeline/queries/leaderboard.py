"""The leaderboard of a series, what it says in words, and which scores carry a warning."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.names import PUBLISHED, UNADJUSTED, UNIFORM
from ...core.time.moments import NEVER, seconds_of
from ...evaluation.bounds import RegretBound
from ...evaluation.leaderboard import in_window, leaderboard
from ...evaluation.totals import daily_totals, terms
from ...storage.parquet import between
from ..job import Job
from .presentation import money
from .tables import read_table

LEAST_COVERAGE, MOST_COVERAGE = 0.80, 0.98
"""Of the 90% band."""
AS_DELIVERED = "as delivered"
OUR_OWN = (PUBLISHED, UNIFORM, UNADJUSTED)
"""The mix and its variants, none of which is a single forecaster."""


def read_leaderboard(job: Job, start: int = 0, end: int = NEVER) -> pd.DataFrame:
    """The leaderboard of the gates in [start, end). It is empty if none of them is scored."""
    if (start, end) == (0, NEVER):
        stored = stored_leaderboard(job)
        return stored if stored.empty else stored.query("window == 'all'")
    parts = []
    for path in job.store.files("scores", start, end):
        if scores := between(job.store.read_file(path), "issued_at", start, end):
            scores = scores.to_pandas()
            parts.append(
                daily_totals(scores, terms(scores, job.series.baseline), job.series.time_zone)
            )
    if not parts:
        return pd.DataFrame()
    board = leaderboard(pd.concat(parts), "selected", job.overlap_days, RegretBound(()))
    return _with_notes(job, board)


def stored_leaderboard(job: Job) -> pd.DataFrame:
    """The table `leaderboard`, with all its windows, and a `note` on what some forecasters are."""
    board = read_table(job, "leaderboard")
    if not board.empty and "compared_by" not in board:  # the store has not been migrated yet
        board = board.assign(compared_by="crps", our_score=board["crps"] / board["relative"])
        board = board.assign(cost=np.nan, our_cost=np.nan, cost_of_median=np.nan, bid_passed=np.nan)
    return board if board.empty else _with_notes(job, board)


def _with_notes(job: Job, board: pd.DataFrame) -> pd.DataFrame:
    notes = {one.name: "not mixed" for one in job.pool if not (one.mixed or one.is_baseline)}
    for vendor in job.series.vendors:
        is_corrected = vendor.is_corrected and job.series.kind == "load"
        notes[vendor.label] = "corrected by us" if is_corrected else "as it is mixed"
        notes[vendor.delivered_name] = AS_DELIVERED
    return board.assign(note=[notes.get(name, "") for name in board["forecaster"]])


def evaluation_tables(job: Job, window: str) -> dict[str, pd.DataFrame]:
    """The tables of scores by name, cut to a window such as "30d". Empty until all are written."""
    tables = {n: read_table(job, n) for n in ("evaluation", "pinball", "pit")}
    tables["leaderboard"] = stored_leaderboard(job)
    daily = read_table(
        job, "daily_scores", columns=["day", "forecaster", "regret", "n", "absolute_error"]
    )
    if daily.empty or any(rows.empty for rows in tables.values()):
        return {}
    tables = {name: rows[rows["window"] == window] for name, rows in tables.items()}
    return tables | {"daily_scores": daily[in_window(seconds_of(daily["day"]), window)]}


def without_panel_members(job: Job, board: pd.DataFrame) -> pd.DataFrame:
    """The rows that are shown first. A panel has a row of its own, which stands for its members."""
    return board[~board["forecaster"].isin([member.name for member in job.pool if member.panel])]


def best_single_forecaster(board: pd.DataFrame) -> str | None:
    """The expert or baseline that did best beside us, each judged on the forecasts that it gave."""
    return next((name for name in board["forecaster"] if name not in OUR_OWN), None)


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
    """Whether we beat the best single forecaster, the equal-weight mean, and each vendor."""
    rows = {row["forecaster"]: row for row in board.to_dict("records")}
    best, total = best_single_forecaster(board), rows[PUBLISHED]["n"]
    titles = {best: f"the best single forecaster, {best},", UNIFORM: "the equal-weight mean"}
    rivals = {name: row for name, row in rows.items() if np.isfinite(row["relative"])}
    clauses = [
        f"{title} {_beside_ours(rivals[n], total)}" for n, title in titles.items() if n in rivals
    ]
    sentences = [f"Compared with the published forecast, {', and '.join(clauses)}."] * bool(clauses)
    for name, row in rivals.items():
        if row["note"] == AS_DELIVERED:
            sentences.append(
                f"As delivered, {name.removesuffix('_delivered')} {_beside_ours(row, total)}."
            )
    if row := rivals.get(UNADJUSTED):
        sentences.append(
            f"The adjustments {'helped' if row['relative'] > 1 else 'did not help'}: on the "
            f"{row['n']:,} forecasts that had one, the forecast without them "
            f"{_beside_ours(row, row['n'])}."
        )
    return " ".join(sentences)


def _beside_ours(row: Mapping[Any, Any], total: int) -> str:
    gap, score = row["relative"] - 1, "an MAE" if row["compared_by"] == "mae" else "a CRPS"
    where = f" on the {row['n']:,} of {total:,} forecasts that it gave" * (row["n"] < total)
    how = f"{abs(gap):.1%} {'higher' if gap >= 0 else 'lower'}"
    return f"has {score} {how}{where} ({comparison(row).lower()})"


def savings(job: Job, board: pd.DataFrame) -> str:
    """What the published bids cost, beside bidding the median and beside each vendor's bids."""
    rows = {row["forecaster"]: row for row in board.to_dict("records") if np.isfinite(row["cost"])}
    if not (costs := job.series.costs) or PUBLISHED not in rows:
        return ""

    def saved(ours: float, theirs: float, rival: str) -> str:
        share = f" ({abs(theirs - ours) / theirs:.1%})" if theirs > 0 else ""
        amount = money(abs(theirs - ours), costs.currency)
        return f"The bids {'saved' if ours <= theirs else 'lost'} {amount}{share} against {rival}."

    ours = rows[PUBLISHED]
    sentences = [
        f"The misses of our bids cost {money(ours['cost'], costs.currency)}, and the load was "
        f"above the bid {ours['bid_passed']:.0%} of the time.",
        saved(ours["cost"], ours["cost_of_median"], "bidding the median"),
    ]
    for vendor in job.series.vendors:
        if row := rows.get(vendor.delivered_name):
            where = ", on the intervals that it forecast" * (row["n"] < ours["n"])
            sentences.append(
                saved(row["our_cost"], row["cost"], f"{vendor.label} as delivered{where}")
            )
    return " ".join(sentences)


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
