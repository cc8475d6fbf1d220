"""A scale for load that is logarithmic where it can be, and copes with zero and negative values."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats

LINEAR = 30.0  # so far above the load that the curve is straight


class Scale(NamedTuple):
    """The transform y = asinh(load / asinh_scale), on which the load experts are fitted.

    It is nearly linear where |load| is below `asinh_scale`, and logarithmic above it.
    """

    asinh_scale: float
    """In the load's unit."""

    @classmethod
    def of(cls, outcomes: Floats, log: bool = True) -> "Scale":
        """Choose the scale for some training outcomes. Without `log` it is linear throughout."""
        size = float(np.abs(outcomes).mean()) or 1.0
        # Load that comes near zero, as under rooftop solar, does not vary in proportion to itself.
        proportional = np.quantile(outcomes, 0.01) > 0.2 * size
        return cls(size * (LINEAR if not log else 0.05 if proportional else 2.0))

    def forward(self, load: Floats) -> Floats:
        """From the load's unit to the transformed scale."""
        return np.arcsinh(load / self.asinh_scale)

    def back(self, scaled: Floats) -> Floats:
        """From the transformed scale to the load's unit."""
        return np.sinh(scaled) * self.asinh_scale
