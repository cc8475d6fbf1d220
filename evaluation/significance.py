"""The Diebold-Mariano test of whether one forecaster is really better than another."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ..core.arrays import Floats, Ints

MIN_TERMS = 5


class DieboldMariano(NamedTuple):
    """The result of the test. Each field is shaped as the differences, less their time axis."""

    statistic: Floats
    """The mean difference over its Newey-West standard error."""
    lags: Ints
    p: Floats
    """Two-sided; NaN with too few terms, or none that differs from 0."""


def diebold_mariano(differences: Floats, overlap: int = 0) -> DieboldMariano:
    """Test that loss differences, (time, ...), have mean 0. NaN is a time at which one slept.

    The statistic is the mean difference over its Newey-West standard error, with
    max(4 · overlap, 1.8 √n) lags for n terms.

    `overlap` terms in a row share outcomes. Errors stay correlated for longer than that, and with
    the textbook's few lags the test rejects far too often. So it takes many (Lazarus, Lewis, Stock
    and Watson, 2018), and a t law that allows for the noise which that brings (Sun, 2014).
    """
    shape, values = differences.shape[1:], differences.reshape(len(differences), -1)
    awake = np.isfinite(values)
    count = np.maximum(awake.sum(axis=0), 1)
    total = np.where(awake, values, 0).sum(axis=0, dtype=np.float64)
    sums = np.cumsum(np.where(awake, values - total / count, 0), axis=0)
    lags = np.minimum(np.maximum(4 * overlap, np.ceil(1.8 * np.sqrt(count))), count - 1).astype(int)
    variance = np.zeros(len(count))
    for lag in np.unique(lags):
        # Bartlett's weights are the same as squaring the sums of every lag + 1 terms in a row.
        padded = np.pad(sums[:, lags == lag], [(lag + 1, lag + 1), (0, 0)])  # the sums end at 0
        runs = padded[lag + 1 :] - padded[: -lag - 1]
        variance[lags == lag] = (runs**2).sum(axis=0) / (lag + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = total / np.sqrt(variance)
    share = (lags + 1) / count
    unbiased = np.abs(statistic) * np.sqrt(1 - share + share**2 / 3)
    p = np.where(count >= MIN_TERMS, 2 * stdtr(np.maximum(1.5 / share, 3), -unbiased), np.nan)
    return DieboldMariano(*(part.reshape(shape) for part in (statistic, lags, p)))
