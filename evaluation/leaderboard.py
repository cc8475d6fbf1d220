"""From daily totals to the leaderboard."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Mask, Times
from ..core.names import PUBLISHED, UNIFORM
from ..core.time.moments import DAY, seconds_of
from .bounds import RegretBound
from .significance import diebold_mariano
from .totals import COST_TERMS, TERMS, cost_measures, measures

WINDOW_DAYS = {"all": None, "30d": 30, "7d": 7}


def in_window(days: Times, window: str) -> Mask:
    """Whether each day lies in a window of `WINDOW_DAYS`, which ends with the last of `days`."""
    return days.max(initial=0) - days < (WINDOW_DAYS.get(window) or np.inf) * DAY


def leaderboard(
    totals: pd.DataFrame, window: str, overlap_days: int, bound: RegretBound
) -> pd.DataFrame:
    """Rank the forecasters over a window, from the result of `totals.daily_totals`.

    Each row has a forecaster's `totals.measures`, its regret bound and its `p_values`. A forecaster
    is judged only where it was awake, so the order is by CRPS relative to the published forecast's
    on the same intervals. `overlap_days` is how many days' forecasts in a row share outcomes.
    """
    totals = totals[in_window(seconds_of(totals["day"]), window)]
    (who, names), (day, days) = (pd.factorize(totals[k], sort=True) for k in ("forecaster", "day"))
    terms = [*TERMS, *COST_TERMS]
    values = totals.reindex(columns=terms).to_numpy(float, na_value=0)  # older days have no costs
    sums = {
        term: np.bincount(who, column, len(names)).astype(float)
        for term, column in zip(terms, values.T, strict=True)
    }
    excess = np.full((len(days), len(names)), np.nan)
    excess[day, who] = totals["crps"].to_numpy() - totals["published_crps"].to_numpy()
    rounds = sums["n"][names == PUBLISHED].sum()
    board = {"forecaster": names.to_numpy()} | measures(sums)
    board["regret_bound"] = bound.overall(list(names), rounds) * (1 if window == "all" else np.nan)
    board["dm_p"] = p_values(excess, list(names), overlap_days)
    board |= cost_measures(sums)
    order = np.argsort(board["relative"], kind="stable")
    return pd.DataFrame({"window": window} | {name: some[order] for name, some in board.items()})


def p_values(excess: Floats, names: list[str], overlap_days: int) -> Floats:
    """Return Diebold-Mariano p-values of each forecaster against the published forecast.

    `excess` is (day, forecaster, ...): its CRPS less the published one. The published forecast
    itself is tested against the uniform mix. The result is (forecaster, ...).
    """
    if not len(excess):
        return np.full(excess.shape[1:], np.nan)
    p = diebold_mariano(excess, overlap_days).p
    if {PUBLISHED, UNIFORM} <= set(names):
        p[names.index(PUBLISHED)] = p[names.index(UNIFORM)]
    return p
