"""The costs of missing each interval: as its gate knew them, and as they turned out."""

import warnings

import numpy as np

from ....configs.desk import COST_VARIABLES, CostSource
from ....configs.series import Series
from ....core.arrays import Floats, Ints
from ....core.history import History
from ....core.time.moments import DAY, NEVER
from ....core.time.schedule import Rows
from ....evaluation.costs import bid_levels
from ....storage.observations import as_versions, stored_versions
from ...job import Job

RECENT_DAYS = 28
OLDEST_COSTS = 60 * DAY
"""The four weeks end at most this long ago, so that a source that has stopped is noticed."""


def levels_to_bid(series: Series, history: History, rows: Rows) -> tuple[Floats, dict[int, str]]:
    """The level of each row's bid, and a sentence for each row whose costs are missing.

    Without `[costs]` the levels are NaN.
    """
    if not series.costs:
        return np.full(len(rows), np.nan), {}
    costs, lacking = [], {}
    for side, variable in COST_VARIABLES.items():
        source = getattr(series.costs, side)
        if not isinstance(source, CostSource):
            costs.append(np.full(len(rows), source))
            continue
        known = history.values(rows.gates, rows.slots, variable)
        unknown = np.flatnonzero(np.isnan(known))
        known[unknown] = _recent_mean(history, variable, rows.gates[unknown], rows.slots[unknown])
        costs.append(known)
        for row in unknown.tolist():
            if np.isnan(known[row]):
                lacking[row] = f"No recent cost of being {side} is known, so the bid is the median."
            elif source.is_foreseen:
                text = f"The cost of being {side} is missing, so the bid rests on its recent mean."
                lacking.setdefault(row, text)
    return np.nan_to_num(bid_levels(*costs), nan=0.5), lacking


def actual_costs(job: Job, slots: Ints) -> tuple[Floats, Floats]:
    """What being short, and long, cost in each interval. NaN where that is not known yet."""
    grid, costs = job.series.frame.grid, []
    for side, variable in COST_VARIABLES.items():
        cost = getattr(job.series.costs, side, np.nan)
        if isinstance(cost, CostSource) and len(slots):
            start, end = grid.start(np.array([slots.min(), slots.max() + 1])).tolist()
            versions = as_versions(stored_versions(job.store, variable, start, end), grid)
            costs.append(versions.at(np.array(NEVER), slots))
        else:
            costs.append(np.full(len(slots), cost if isinstance(cost, float) else np.nan))
    return costs[0], costs[1]


def _recent_mean(history: History, variable: str, gates: Ints, slots: Ints) -> Floats:
    """The mean at the same time of day, over the last four weeks that each gate knew."""
    if not len(slots):
        return np.empty(0)
    frame = history.frame
    oldest_of_use = frame.grid.slot(gates - OLDEST_COSTS)
    newest = np.maximum(history.newest(gates, variable), oldest_of_use)
    nearest = np.maximum(-((newest - slots) // frame.grid.per_day), 1)
    earlier = frame.days_before(slots[:, None], nearest[:, None] + np.arange(RECENT_DAYS))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all NaN
        return np.nanmean(history.values(gates[:, None], earlier, variable), axis=1)
