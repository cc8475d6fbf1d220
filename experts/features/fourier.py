"""Fourier terms of the time of day or of the year."""

import numpy as np

from ...core.arrays import Floats


def fourier_terms(cycles: Floats, harmonics: int) -> Floats:
    """cos(2πkx) for k = 1 … harmonics, and then sin(2πkx), for each x in `cycles` (n,)."""
    angles = 2 * np.pi * (cycles % 1)[:, None] * np.arange(1, harmonics + 1)
    return np.hstack([np.cos(angles), np.sin(angles)])
