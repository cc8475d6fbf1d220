"""Sums of scores by lead, hour of the day, level and PIT, and the tables that are made of them.

The PIT (probability integral transform) of an outcome is the probability that the forecast gave to
that value or less. It is uniform on [0, 1] if the forecasts are calibrated.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask, Times
from ..core.names import PUBLISHED
from ..core.time.moments import DAY, month_start
from .bounds import RegretBound
from .leaderboard import p_values
from .totals import TERMS, groups, measures

PIT_BINS = 20
HOURS = 24
Columns = dict[str, Any]


@dataclass(frozen=True)
class Details:
    """Sums of scores, with one row for each forecaster and day, or forecaster and month.

    Each score is counted in two *cells*: that of its lead, and that of its local hour. The cells of
    the leads come first, and then those of the 24 hours.
    """

    days: Times
    names: np.ndarray
    splits: Floats
    """(row, cell × term): the sums of `totals.TERMS`."""
    excess: Floats
    """(row, day × cell): its CRPS less the published forecast's, by day; NaN where it slept."""
    pinball: Floats
    """(row, level + 1): the summed pinball loss at each level, and then the number of scores."""
    pit: Floats
    """(row, bin): the histogram of the PIT."""

    def only(self, rows: Mask) -> "Details":
        """Select some rows."""
        return Details(*(part[rows] for part in vars(self).values()))

    def by_month(self) -> "Details":
        """Merge daily rows into monthly ones. `excess` keeps its days, for significance tests."""
        row, days, names = groups(month_start(self.days), self.names)
        excess = np.full((len(days), 31, self.excess.shape[1]), np.nan, np.float32)
        excess[row, (self.days - days[row]) // DAY] = self.excess
        splits, pinball, pit = (summed(row, a) for a in (self.splits, self.pinball, self.pit))
        return Details(
            days, names, splits, excess.reshape(len(days), 31 * excess.shape[2]), pinball, pit
        )


def summed(group: Ints, values: Floats) -> Floats:
    """The sum of the rows of each group, which are numbered from 0."""
    sums = [values[group == one].sum(axis=0, dtype=np.float64) for one in np.unique(group)]
    return np.reshape(sums, (len(sums), values.shape[1]))


def daily_details(
    days: Times,
    forecasters: pd.Series,
    cells: tuple[Ints, Ints],
    longest_lead: int,
    added: dict[str, Floats],
    pinball: Floats,
    pit: Floats,
) -> Details:
    """Sum single scores into one row for each forecaster and day.

    Args:
        days: (score,), the start of the day on which each forecast was issued.
        forecasters: (score,), their names.
        cells: the number of each score's lead, or of its group of leads; and its local hour.
        longest_lead: the number of cells for leads.
        added: the result of `totals.terms`.
        pinball: (score, level) losses, NaN where the quantiles are no longer stored.
        pit: (score,).
    """
    (row, days, names), width = groups(days, forecasters), longest_lead + HOURS
    leads, hours = cells
    places = row * width + leads - 1, row * width + longest_lead + hours
    sums = {
        term: np.add(*(np.bincount(place, added[term], len(days) * width) for place in places))
        for term in TERMS
    }
    splits = np.stack([sums[term] for term in TERMS], axis=1).reshape(len(days), width * len(TERMS))
    excess = np.where(sums["n"] > 0, sums["crps"] - sums["published_crps"], np.nan)
    bins = row * PIT_BINS + np.minimum((pit * PIT_BINS + 1e-9).astype(int), PIT_BINS - 1)
    counts = np.bincount(bins, minlength=len(days) * PIT_BINS).reshape(-1, PIT_BINS)
    whole = np.isfinite(pinball[:, :1])  # retention may have removed the quantiles
    by_level = np.nan_to_num(summed(row, pinball)), np.bincount(row, whole[:, 0])[:, None]
    parts = splits, excess.reshape(-1, width), np.hstack(by_level), counts
    return Details(days, names, *(part.astype(np.float32) for part in parts))


def evaluation_table(
    details: Details, window: str, overlap_days: int, bound: RegretBound, leads_per_cell: int = 1
) -> Columns:
    """Make the table `evaluation`: each forecaster's measures by lead and by hour of the day."""
    who, labels = pd.factorize(details.names, sort=True)
    width = details.splits.shape[1] // len(TERMS)
    names, leads = list(labels), np.arange(width - HOURS) * leads_per_cell + 1
    stacked = summed(who, details.splits).reshape(len(names), width, len(TERMS))
    sums = dict(zip(TERMS, np.moveaxis(stacked, 2, 0), strict=True))
    found = measures(sums)
    found["regret_bound"] = np.full((len(names), width), np.nan)
    if window == "all" and PUBLISHED in names:
        rounds = sums["n"][names.index(PUBLISHED), : len(leads)]
        found["regret_bound"][:, : len(leads)] = bound.by_lead(names, leads, rounds)
    period, periods = pd.factorize(details.days, sort=True)
    excess = np.full((len(periods), len(names), details.excess.shape[1]), np.nan, np.float32)
    excess[period, who] = details.excess
    days = excess.shape[2] // width  # in each period
    excess = excess.reshape(len(periods), len(names), days, width).swapaxes(1, 2)
    excess = excess.reshape(len(periods) * days, len(names), width)
    found["dm_p"] = p_values(excess[np.isfinite(excess).any(axis=(1, 2))], names, overlap_days)
    name, cell = np.nonzero(sums["n"])
    keys = {
        "split": np.where(cell < len(leads), "lead", "hour"),
        "key": np.append(leads, np.arange(HOURS))[cell],
    }
    return _keys(window, labels[name]) | keys | {k: v[name, cell] for k, v in found.items()}


def pinball_table(details: Details, window: str, levels: Floats) -> Columns:
    """Make the table `pinball`: each forecaster's mean pinball loss at each level."""
    who, names = pd.factorize(details.names, sort=True)
    sums, counts = np.hsplit(summed(who, details.pinball), [-1])
    losses = sums / np.where(counts > 0, counts, np.nan)
    values = {"level": np.tile(levels, len(names)), "loss": losses.ravel()}
    return _keys(window, names.repeat(len(levels))) | values


def pit_table(details: Details, window: str) -> Columns:
    """Make the table `pit`: each forecaster's histogram of the PIT."""
    who, names = pd.factorize(details.names, sort=True)
    counts, bins = summed(who, details.pit), np.tile(np.arange(PIT_BINS), len(names))
    return _keys(window, names.repeat(PIT_BINS)) | {
        "low": bins / PIT_BINS,
        "high": (bins + 1) / PIT_BINS,
        "n": counts.ravel().astype(np.int64),
        "share": (counts / counts.sum(axis=1, keepdims=True)).ravel(),
    }


def _keys(window: str, names: Any) -> Columns:
    return {"window": np.full(len(names), window), "forecaster": np.asarray(names, object)}
