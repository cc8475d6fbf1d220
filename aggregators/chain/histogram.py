"""A histogram of standardised errors, in fixed bins that are narrowest near zero."""

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import inner

BINS = 320
LIMIT = 4.0  # in asinh of the error: the outer edges are at ±27
EDGES = np.sinh(np.linspace(-LIMIT, LIMIT, BINS + 1))
OUTLIER_SHARE = 0.005
"""The most that outliers may make up of a histogram."""


@inner
def add(counts: Floats, value: float, weight: float) -> None:
    """Add `weight` to the bin of `value`. A value beyond the edges goes into the outermost bin."""
    place = (np.arcsinh(value) + LIMIT) / (2 * LIMIT) * BINS
    counts[int(min(max(place, 0.0), BINS - 1.0))] += weight


@inner
def add_error(counts: Floats, prior: Floats, error: float, far: float) -> None:
    """Count an error with both signs, unless it is an outlier and there are enough of those.

    An *outlier* is larger than `far`, and than twice the size that nine errors in ten stay under.
    The errors of one bad day go together. Counted in full they would set the tails for months.
    """
    if abs(error) > far:
        total = counts.sum() + prior.sum()
        above, i = 0.0, BINS
        while above < 0.05 * total:
            i -= 1
            above += counts[i] + prior[i]
        limit, outliers = max(far, 2 * EDGES[i + 1]), 0.0
        for i in range(BINS):
            outliers += 2 * counts[i] * (EDGES[i + 1] > limit)
        if abs(error) > limit and outliers + 1 > OUTLIER_SHARE * total:
            return
    add(counts, error, 0.5)
    add(counts, -error, 0.5)


@inner
def quantiles(counts: Floats, prior: Floats, levels: Floats, out: Floats) -> None:
    """Write the quantiles of `counts + prior` into `out`, (level,), interpolating within a bin."""
    total = 0.0
    for i in range(BINS):
        total += counts[i] + prior[i]
    i, below = 0, 0.0
    for p in range(len(levels)):
        while i < BINS - 1 and below + counts[i] + prior[i] < levels[p] * total:
            below += counts[i] + prior[i]
            i += 1
        share = (levels[p] * total - below) / (counts[i] + prior[i])
        out[p] = EDGES[i] + share * (EDGES[i + 1] - EDGES[i])
