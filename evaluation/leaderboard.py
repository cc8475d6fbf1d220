"""From daily totals to the leaderboard."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Mask, Times
from ..core.names import PUBLISHED, UNIFORM
from ..core.time.moments import DAY, seconds_of
from .bounds import Bound
from .significance import diebold_mariano
from .totals import TERMS, measures

WINDOW_DAYS = {"all": None, "30d": 30, "7d": 7}


def in_window(days: Times, window: str) -> Mask:
    """A window ends with the last day that has scores."""
    return days.max(initial=0) - days < (WINDOW_DAYS.get(window) or np.inf) * DAY


def leaderboard(totals: pd.DataFrame, window: str, overlap_days: int, bound: Bound) -> pd.DataFrame:
    """One row for each forecaster, best first, each judged only where it was awake."""
    totals = totals[in_window(seconds_of(totals["day"]), window)]
    (who, names), (day, days) = (pd.factorize(totals[k], sort=True) for k in ("forecaster", "day"))
    sums = {
        term: np.bincount(who, totals[term].to_numpy(), len(names)).astype(float) for term in TERMS
    }
    excess = np.full((len(days), len(names)), np.nan)
    excess[day, who] = totals["crps"] - totals["published_crps"]
    rounds = sums["n"][names == PUBLISHED].sum()
    board = {"forecaster": names.to_numpy()} | measures(sums)
    board["regret_bound"] = bound.overall(list(names), rounds) * (1 if window == "all" else np.nan)
    board["dm_p"] = p_values(excess, list(names), overlap_days)
    order = np.argsort(board["relative"], kind="stable")
    return pd.DataFrame({"window": window} | {name: some[order] for name, some in board.items()})


def p_values(excess: Floats, names: list[str], overlap_days: int) -> Floats:
    """Of each one's excess over our loss, (day, forecaster, ...). Ours is against uniform."""
    if not len(excess):
        return np.full(excess.shape[1:], np.nan)
    p = diebold_mariano(excess, overlap_days).p
    if {PUBLISHED, UNIFORM} <= set(names):
        p[names.index(PUBLISHED)] = p[names.index(UNIFORM)]
    return p
