"""A run's result in words, the same for the terminal and for Prefect's artifact."""

import numpy as np
import pandas as pd

from ..core.names import PUBLISHED
from ..core.times import format_moment
from .issue import Summary

HEADINGS = ["forecaster", "scored", "CRPS", "vs ours", "skill", "50%", "90%", "p"]
LEGEND = (
    "Lower CRPS is better. vs ours: CRPS beside the published forecast's, where both were awake. "
    "skill: gain over the naive baseline. 50%, 90%: outcomes inside that interval. "
    "p: Diebold-Mariano test against ours (for ours, against uniform)."
)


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
