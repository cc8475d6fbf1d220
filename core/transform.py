"""The scale on which experts and learners work. Tables are always in the target's own unit."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats


@dataclass(frozen=True)
class Transform:
    """Either no change, or with `log` the natural logarithm."""

    log: bool = False

    def forward(self, values: Floats) -> Floats:
        """Convert from the target's unit. The 0 that marks a sleeping expert's answer stays 0."""
        if not self.log:
            return values
        return np.log(np.where(values <= 0, 1, values), dtype=np.float64)

    def back(self, values: Floats) -> Floats:
        """Convert back to the target's unit."""
        return np.exp(values) if self.log else values
