"""The guard inside the experts: a feature far outside what a fit saw is held at a margin."""

import numpy as np

from ...core.arrays import Floats


def range_of(features: Floats) -> Floats:
    """The least and the greatest finite value of each feature: (case, feature) -> (2, feature)."""
    return np.array([np.fmin.reduce(features), np.fmax.reduce(features)])


def held_at_margin(features: Floats, ranges: Floats) -> Floats:
    """Clip features to their training range, widened on each side by its own width.

    So a record heat wave still raises a forecast, and a reading of 9999 cannot blow it up.
    """
    low, high = ranges
    return np.clip(features, low - (high - low), high + (high - low))
