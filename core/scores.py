"""Scores of forecasts, in the target's unit. Averaging over cases is left to the caller."""

import numpy as np

from .arrays import Floats


def pinball(outcomes: Floats, quantiles: Floats, levels: Floats) -> Floats:
    """(...,), (..., level), (level,) -> (..., level)."""
    miss = np.asarray(outcomes)[..., None] - quantiles
    return miss * (levels - (miss < 0))


def crps(outcomes: Floats, quantiles: Floats, levels: Floats) -> Floats:
    """Twice the mean pinball loss over the levels: (...,), (..., level), (level,) -> (...,)."""
    return 2 * pinball(outcomes, quantiles, levels).mean(axis=-1)
