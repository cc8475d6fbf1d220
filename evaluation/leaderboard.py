"""From scores to daily totals, and from those to the leaderboard.

Totals by day are small, so a run can renew the leaderboard without reading every score again.
"""

import numpy as np
import pandas as pd

from ..core.names import PUBLISHED, UNIFORM
from .significance import diebold_mariano

WINDOW_DAYS = {"all": None, "30d": 30, "7d": 7}
COLUMNS = ["window", "forecaster", "n", "crps", "relative", "skill", "coverage_50", "coverage_90"]


def daily_totals(scores: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Sums for each forecaster and UTC day of the gate, beside others' sums on the same rows."""
    row, _ = pd.factorize(scores["issued_at"].astype("int64") + scores["lead"])
    crps = scores["crps"].to_numpy()

    def beside(forecaster: str) -> np.ndarray:
        theirs, by_row = (scores["forecaster"] == forecaster).to_numpy(), np.full(len(row), np.nan)
        by_row[row[theirs]] = crps[theirs]
        return by_row[row]

    off_centre, of_baseline = (scores["pit"] - 0.5).abs(), beside(baseline)
    terms = pd.DataFrame(
        {
            "day": scores["issued_at"].dt.floor("D"),
            "forecaster": scores["forecaster"],
            "n": 1,
            "crps": crps,
            "published_crps": beside(PUBLISHED),
            "baseline_crps": of_baseline,
            "crps_beside_baseline": np.where(np.isnan(of_baseline), np.nan, crps),
            "covered_50": off_centre <= 0.25 + 1e-12,
            "covered_90": off_centre <= 0.45 + 1e-12,
        }
    )
    return terms.groupby(["day", "forecaster"], as_index=False).sum()


def leaderboard(totals: pd.DataFrame, window: str, overlap_days: int) -> pd.DataFrame:
    """One row for each forecaster, best first, each judged only where it was awake."""
    sums = totals.drop(columns="day").groupby("forecaster").sum()
    excess = (totals["crps"] - totals["published_crps"]).groupby(totals["forecaster"])
    p_values = {name: diebold_mariano(days.to_numpy(), overlap_days) for name, days in excess}
    p_values[PUBLISHED] = p_values.get(UNIFORM, np.nan)
    board = pd.DataFrame(
        {
            "window": window,
            "n": sums["n"],
            "crps": sums["crps"] / sums["n"],
            "relative": sums["crps"] / sums["published_crps"],
            "skill": 1 - sums["crps_beside_baseline"] / sums["baseline_crps"],
            "coverage_50": sums["covered_50"] / sums["n"],
            "coverage_90": sums["covered_90"] / sums["n"],
            "dm_p": sums.index.map(p_values).astype(float),
        }
    )
    board = board.replace([np.inf, -np.inf], np.nan).reset_index()
    return board.sort_values(["relative", "forecaster"], ignore_index=True)[[*COLUMNS, "dm_p"]]


def leaderboards(totals: pd.DataFrame, overlap_days: int) -> pd.DataFrame:
    """The leaderboard of every window. A window ends with the last day that has scores."""
    age = (totals["day"].max() - totals["day"]).dt.days if len(totals) else totals["n"]
    boards = [
        leaderboard(totals[age < days] if days else totals, window, overlap_days)
        for window, days in WINDOW_DAYS.items()
    ]
    return pd.concat(boards, ignore_index=True)
