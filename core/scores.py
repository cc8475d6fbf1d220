"""Scores of forecasts, in the target's unit. Averaging over cases is left to the caller."""

import numpy as np

from .arrays import Floats


def pinball(outcomes: Floats, quantiles: Floats, levels: Floats) -> Floats:
    """The pinball loss (y - q) (p - 1{y < q}) of each quantile q at level p, for the outcome y.

    Shapes: (...,), (..., level), (level,) -> (..., level).
    """
    miss = np.asarray(outcomes)[..., None] - quantiles
    return miss * (levels - (miss < 0))


def crps(outcomes: Floats, quantiles: Floats, levels: Floats) -> Floats:
    """The continuous ranked probability score, as twice the mean pinball loss over the levels.

    Shapes: (...,), (..., level), (level,) -> (...,).
    """
    return 2 * pinball(outcomes, quantiles, levels).mean(axis=-1)
