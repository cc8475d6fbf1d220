"""A run's result in words, the same for the terminal and for Prefect's artifact."""

import logging
from collections import defaultdict

import numpy as np
import pandas as pd

from ...core.errors import GridchorusError, describe
from ...core.names import PUBLISHED
from ...core.time.moments import format_moment
from ..job import Job
from ..summary import Summary, listed
from .leaderboard import standings
from .score_warnings import score_warnings

HEADINGS = ["forecaster", "scored", "CRPS", "vs ours", "skill", "50%", "90%", "p"]
LEGEND = (
    "Lower CRPS is better. vs ours: CRPS beside the published forecast's, where both were awake. "
    "skill: gain over the naive baseline. 50%, 90%: outcomes inside that interval. "
    "p: Diebold-Mariano test against ours (for ours, against uniform)."
)
FLEET_HEADINGS = ["series", "gates", "last gate", "status", "30 days: CRPS", "skill", "90%"]
IN_FULL = 3
"""More series than this get a line each, and no leaderboard."""

log = logging.getLogger(__name__)


def markdown(jobs: list[Job], summaries: list[Summary]) -> str:
    done = [(job, one) for job, one in zip(jobs, summaries, strict=False) if not one.error]
    parts = failures(summaries)
    if len(done) > IN_FULL:
        table = _table(FLEET_HEADINGS, [fleet_cells(*one) for one in done])
        return "\n\n".join([*parts, table, *reasons([job for job, _ in done])])
    for job, one in done:
        parts += [
            f"## {one.series}",
            sentence(one, job.series.time_zone),
            *reasons([job]),
            *job.series.caveats,
        ]
        if (board := board_of(job)) is not None:
            parts += [_table(HEADINGS, board_cells(board)), LEGEND, *board_warnings(board)]
    return "\n\n".join(parts)


def failures(summaries: list[Summary]) -> list[str]:
    """A line for each cause."""
    causes = defaultdict(list)
    for one in summaries:
        causes[one.error].append(one.series)
    return [f"{listed(names)} FAILED: {error}" for error, names in causes.items() if error]


def reasons(jobs: list[Job]) -> list[str]:
    """A line for each reason why the last forecast of some of these series is not `ok`."""
    names = defaultdict(list)
    for job in jobs:
        if (state := job.store.state()).reason:
            names[f"the last forecast is {state.status}. {state.reason}"].append(job.series.name)
    return [f"{listed(some)}: {reason}" for reason, some in names.items()]


def board_warnings(board: pd.DataFrame) -> list[str]:
    """What is poor about the published forecast's scores."""
    ours = board[board["forecaster"] == PUBLISHED].to_dict("records")
    return [warning for row in ours for warning in score_warnings(row).values()]


def board_of(job: Job) -> pd.DataFrame | None:
    try:
        return standings(job)
    except GridchorusError as error:  # the forecasts are out, whatever becomes of the report
        log.warning(describe(error))
        return None


def fleet_cells(job: Job, summary: Summary) -> list[str]:
    """One series as text, under `FLEET_HEADINGS`."""
    state, forms = job.store.state(), {"crps": ",.5g", "skill": ".1%", "coverage_90": ".0%"}
    last = format_moment(state.last_gate, job.series.time_zone)[:16] if state.last_gate else ""
    poor = score_warnings(state.recent)
    figures = [
        "! " * (name in poor) + format(state.recent[name], form) if name in state.recent else ""
        for name, form in forms.items()
    ]
    return [summary.series, f"{summary.gates:,}", last, state.status or "", *figures]


def _table(headings: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *rows])


def sentence(summary: Summary, zone: str) -> str:
    if summary.first_gate is None or summary.last_gate is None:
        issued = "no gate was due"
    elif summary.gates == 1:
        issued = f"issued the gate at {format_moment(summary.last_gate, zone)}"
    else:
        first, last = (format_moment(g, zone) for g in (summary.first_gate, summary.last_gate))
        issued = f"issued {summary.gates:,} gates, {first} to {last}"
    return (
        f"{summary.series}: {issued}; {summary.observations:,} new values, {summary.fits:,} fits."
    )


def board_cells(board: pd.DataFrame) -> list[list[str]]:
    """The leaderboard as text, under `HEADINGS`."""
    best = board["crps"].min()
    decimals = int(np.clip(3 - np.floor(np.log10(best)), 0, 6)) if best > 0 else 3

    def cell(value: float, form: str) -> str:
        return "" if np.isnan(value) else format(value, form)

    return [
        [
            row["forecaster"],
            f"{row['n']:,}",
            cell(row["crps"], f",.{decimals}f"),
            "" if row["forecaster"] == PUBLISHED else cell(row["relative"] - 1, "+.1%"),
            cell(row["skill"], ".1%"),
            cell(row["coverage_50"], ".0%"),
            cell(row["coverage_90"], ".0%"),
            "<0.001" if row["dm_p"] < 0.001 else cell(row["dm_p"], ".3f"),
        ]
        for row in board.to_dict("records")
    ]
