"""The recent distribution of some standardised errors, as counts in fixed bins that fade."""

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import inner

BINS = 320
REACH = 4.0  # in asinh of the error: the outer edges are at ±27
EDGES = np.sinh(np.linspace(-REACH, REACH, BINS + 1))


@inner
def count(counts: Floats, value: float, weight: float) -> None:
    place = (np.arcsinh(value) + REACH) / (2 * REACH) * BINS
    counts[int(min(max(place, 0.0), BINS - 1.0))] += weight


@inner
def read(counts: Floats, prior: Floats, levels: Floats, out: Floats) -> None:
    """The quantiles of the counts together with those of a prior."""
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
