"""From scores to sums by day, and from sums to the measures that tables show.

Sums are small, so a run renews every evaluation table without reading old scores again.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask, Times
from ..core.names import PUBLISHED
from ..core.time.moments import local_dates, seconds_of

TERMS = (
    *("n", "crps", "published_crps", "baseline_crps", "crps_beside_baseline", "regret"),
    *("error", "absolute_error", "relative_error", "n_relative"),
    *("covered_50", "covered_90", "width_50", "width_90"),
)
_BID_COLUMNS = ["bid", "cost", "cost_of_median"]
COST_TERMS = ("n_costed", "cost", "published_cost", "cost_of_median", "bid_passed")
"""These are summed only by day, and not by lead or hour."""


def terms(scores: pd.DataFrame, baseline: str) -> dict[str, Floats]:
    """Return what each row of `scores` adds to `TERMS` and `COST_TERMS`, as (score,) arrays.

    `published_crps` and `baseline_crps` are those forecasters' scores for the same gate and lead.
    A point forecast has no distribution to be judged by, so for it all three are absolute errors.
    """
    row, _ = pd.factorize(scores["issued_at"].astype("int64") + scores["lead"])
    outcome = scores["outcome"].to_numpy()
    bid, cost, cost_of_median = scores.reindex(columns=_BID_COLUMNS).to_numpy(float).T

    def beside(forecaster: str, values: Floats) -> Floats:
        theirs, by_row = (scores["forecaster"] == forecaster).to_numpy(), np.full(len(row), np.nan)
        by_row[row[theirs]] = values[theirs]
        return by_row[row]

    off_centre = np.abs(scores["pit"].to_numpy() - 0.5)
    error = scores["median"].to_numpy() - outcome
    is_point, by_rule = _gives_points(scores), (np.abs(error), scores["crps"].to_numpy())
    crps = np.where(is_point, *by_rule)
    ours, naive = (
        np.where(is_point, *(beside(name, values) for values in by_rule))
        for name in (PUBLISHED, baseline)
    )
    found = {
        "n": np.ones(len(crps)),
        "crps": crps,
        "published_crps": ours,
        "baseline_crps": naive,
        "crps_beside_baseline": np.where(np.isnan(naive), 0, crps),
        "regret": scores["confidence"].to_numpy() * (ours - crps),
        "error": error,
        "absolute_error": np.abs(error),
        "relative_error": np.abs(error / np.where(outcome == 0, np.inf, outcome)),
        "n_relative": outcome != 0,
        "covered_50": off_centre <= 0.25 + 1e-12,
        "covered_90": off_centre <= 0.45 + 1e-12,
        "width_50": scores["width_50"].to_numpy(),
        "width_90": scores["width_90"].to_numpy(),
        "n_costed": np.isfinite(cost),
        "cost": cost,
        "published_cost": np.where(np.isnan(cost), 0, beside(PUBLISHED, cost)),
        "cost_of_median": cost_of_median,
        "bid_passed": np.isfinite(cost) & (outcome > bid),
    }
    return {name: np.nan_to_num(values.astype(float), copy=False) for name, values in found.items()}


def _gives_points(scores: pd.DataFrame) -> Mask:
    """For each score, whether no forecast of its forecaster at that gate had any width."""
    group, _, _ = groups(seconds_of(scores["issued_at"]), scores["forecaster"])
    return np.bincount(group, scores["width_90"].to_numpy())[group] == 0


def groups(days: Times, names: Any) -> tuple[Ints, Times, np.ndarray]:
    """Group rows by day and name. Returns each row's group, then each group's day and name."""
    who, labels = pd.factorize(names, sort=True)
    row, keys = pd.factorize(days * len(labels) + who, sort=True)
    day, label = np.divmod(keys, max(len(labels), 1))
    return row, day, np.asarray(labels, object)[label]


def daily_totals(scores: pd.DataFrame, added: dict[str, Floats], zone: str) -> pd.DataFrame:
    """Sum the result of `terms` for each forecaster and local date of the gate."""
    row, days, names = groups(
        local_dates(seconds_of(scores["issued_at"]), zone), scores["forecaster"]
    )
    keys = {"day": pd.to_datetime(days, unit="s", utc=True).as_unit("us"), "forecaster": names}
    return pd.DataFrame(
        keys | {term: np.bincount(row, values).astype(float) for term, values in added.items()}
    )


def measures(sums: Mapping[str, Floats]) -> dict[str, np.ndarray]:
    """Turn sums of `TERMS` into the measures that tables show. Each has the shape of the sums.

    - `crps`, `mae`, `bias` and the widths of the central intervals are means, in the target's unit.
      The errors are those of the median, less the outcome.
    - `mape` and the coverages are fractions. `mape` leaves out outcomes of 0.
    - `relative` is the CRPS over the published forecast's, and `skill` is 1 less the CRPS over the
      baseline's, both on the same intervals.
    - `our_score` is the published forecast's CRPS on those intervals.
    - A point forecast has no bands, and is `compared_by` MAE: in `relative`, `skill`, `our_score`
      and `regret`, the absolute error takes the place of the CRPS.
    - `regret` is Σ confidence · (the published forecast's CRPS - this forecaster's).
    """

    def ratio(above: str, below: str = "n") -> Floats:
        return sums[above] / np.where(sums[below] > 0, sums[below], np.nan)

    has_bands = sums["width_90"] > 0
    bands = {
        "coverage_50": ratio("covered_50"),
        "coverage_90": ratio("covered_90"),
        "width_50": ratio("width_50"),
        "width_90": ratio("width_90"),
    }
    return {
        "n": np.rint(sums["n"]).astype(np.int64),
        "crps": ratio("crps"),
        "relative": ratio("crps", "published_crps"),
        "skill": 1 - ratio("crps_beside_baseline", "baseline_crps"),
        **{name: np.where(has_bands, values, np.nan) for name, values in bands.items()},
        "mae": ratio("absolute_error"),
        "mape": ratio("relative_error", "n_relative"),
        "bias": ratio("error"),
        "regret": sums["regret"],
        "compared_by": np.where(has_bands, "crps", "mae").astype(object),
        "our_score": ratio("published_crps"),
    }


def cost_measures(sums: Mapping[str, Floats]) -> dict[str, np.ndarray]:
    """Turn sums of `COST_TERMS` into what tables show. Without any cost, each is NaN.

    `cost` is the total of the forecaster's bids, `our_cost` that of the published bids on the same
    intervals, and `cost_of_median` that of its medians. `bid_passed` is the share of outcomes above
    its bid.
    """
    count = np.where(sums["n_costed"] > 0, sums["n_costed"], np.nan)
    totals = {"cost": "cost", "our_cost": "published_cost", "cost_of_median": "cost_of_median"}
    found = {name: np.where(count > 0, sums[term], np.nan) for name, term in totals.items()}
    return found | {"bid_passed": sums["bid_passed"] / count}
