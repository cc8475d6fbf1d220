"""A scale for load that is logarithmic where it can be, and copes with zero and negative values."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats

LINEAR = 30.0  # so far above the load that the curve is straight


class Scale(NamedTuple):
    """asinh(load / knee): straight below the knee, and a logarithm above it."""

    knee: float

    @classmethod
    def of(cls, outcomes: Floats, log: bool = True) -> "Scale":
        size = float(np.abs(outcomes).mean()) or 1.0
        # Load that comes near zero, as under rooftop solar, does not vary in proportion to itself.
        proportional = np.quantile(outcomes, 0.01) > 0.2 * size
        return cls(size * (LINEAR if not log else 0.05 if proportional else 2.0))

    def forward(self, load: Floats) -> Floats:
        return np.arcsinh(load / self.knee)

    def back(self, scaled: Floats) -> Floats:
        return np.sinh(scaled) * self.knee
