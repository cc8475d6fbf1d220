"""Paths: equally likely ways that a whole horizon could go, as (row, path) arrays.

A row's paths take the values of its distribution at 200 evenly spaced levels, so they have exactly
its quantiles. Which path takes which value is given by *ranks*, from 0 for the lowest to 199. The
ranks alone say how the rows go together.
"""

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .history import Transform
from .quantiles import at_levels

PATHS = 200
PATH_LEVELS = (np.arange(PATHS) + 0.5) / PATHS

Ranks = NDArray[np.uint8]
"""(row, path): in each row, the numbers from 0 to 199 in some order."""


def ranks_of(draws: Floats) -> Ranks:
    """Replace (row, path) numbers by their ranks within each row."""
    ranks = np.empty(draws.shape, np.uint8)
    np.put_along_axis(ranks, np.argsort(draws, axis=1), np.arange(PATHS, dtype=np.uint8), axis=1)
    return ranks


def paths_with(
    quantiles: Floats, levels: Floats, ranks: Ranks, bounds: Floats, transform: Transform
) -> Floats:
    """Return float32 (row, path) values that have these (row, level) quantiles and these ranks.

    The outermost paths lie beyond the outermost percentiles, so they are held within `bounds`,
    (row, 2). The quantiles count as they are stored, in float32, so that a gate that is drawn again
    from the store gets the same paths.
    """
    stored = quantiles.astype(np.float32).astype(np.float64)
    values = transform.back(at_levels(transform.forward(stored), levels, PATH_LEVELS))
    values = values.clip(bounds[:, :1], bounds[:, 1:]).astype(np.float32)
    return np.take_along_axis(values, ranks, axis=1)


def quantiles_of(paths: Floats, levels: Floats) -> Floats:
    """Return the quantiles of (..., path) values: (..., level).

    They are Hazen's: the i-th smallest of n values stands at the level (i - 0.5) / n.

    >>> quantiles_of(np.array([4.0, 1.0, 3.0, 2.0]), np.array([0.25, 0.5]))
    array([1.5, 2.5])
    """
    values, count = np.sort(paths, axis=-1), paths.shape[-1]
    place = np.clip(levels * count - 0.5, 0, count - 1)
    left = np.minimum(place.astype(int), count - 2)
    return values[..., left] + (place - left) * (values[..., left + 1] - values[..., left])
