"""The columns of `scores` that say what each forecaster would have bid, and what that cost."""

from typing import Any

import numpy as np
import pyarrow as pa

from ....core.arrays import Floats, Ints
from ....core.quantiles import at_own_levels
from ....evaluation.costs import cost_of_bids
from ....storage.parquet import moments_in
from ...job import Job
from ..inputs.costs import actual_costs

_COLUMNS = ("bid", "cost", "cost_of_median")


def bid_scores(
    job: Job, keys: pa.Table, quantiles: Floats, outcomes: Floats, published: pa.Table
) -> dict[str, Any]:
    """Score the forecasts that `keys` name. They are null where no bid was `published`.

    Every forecaster bids its quantile at the level of our own bid, unless `keys` has its bid.
    """
    series = job.series
    if not series.costs or not len(keys):
        return dict.fromkeys(_COLUMNS, pa.nulls(len(keys), pa.float64()))
    place = np.searchsorted(_row_ids(published), _row_ids(keys)).clip(max=len(published) - 1)
    is_published = _row_ids(published)[place] == _row_ids(keys)
    bid_levels = np.where(is_published, published["bid_level"].to_numpy()[place], np.nan)
    medians, bids = (
        at_own_levels(quantiles, series.published_levels, levels)
        for levels in (np.where(np.isnan(bid_levels), np.nan, 0.5), bid_levels)
    )
    if "bid" in keys.column_names:
        bids = keys["bid"].to_numpy().astype(np.float64)
    grid = series.frame.grid
    short, long = actual_costs(job, grid.slot(moments_in(keys, "target_start")))
    # An interval counts only once both costs are known, so that it counts for all forecasters.
    hours = np.where(np.isnan(short + long), np.nan, grid.hours)
    costs = (hours * cost_of_bids(one, outcomes, short, long) for one in (bids, medians))
    return {
        name: pa.array(values, mask=np.isnan(values))
        for name, values in zip(_COLUMNS, (bids, *costs), strict=True)
    }


def _row_ids(rows: pa.Table) -> Ints:
    """Numbers that rise with the gate, and within it with the lead."""
    return moments_in(rows, "issued_at") * 100_000 + rows["lead"].to_numpy()
