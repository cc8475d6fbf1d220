"""Is one forecaster really better than another?"""

import numpy as np
from scipy.special import stdtr

from ..core.arrays import Floats

FEWEST = 5


def diebold_mariano(differences: Floats, overlap: int = 0) -> float:
    """The two-sided p-value for "the mean of these loss differences is 0", or NaN if too few.

    The variance is Newey and West's, over at least the `overlap` terms that share outcomes.
    """
    count = len(differences)
    if count < FEWEST or not differences.any():
        return np.nan
    lags = min(max(overlap, round(count ** (1 / 3))), count - 1)
    centred = differences - differences.mean()
    variance = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)
    )
    if variance <= 0:
        return 0.0
    return float(2 * stdtr(count - 1, -abs(differences.sum()) / np.sqrt(variance)))
