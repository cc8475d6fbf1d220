"""Make the forecasts of series and of their totals agree, so that each gains from the others."""

import numpy as np

from ..core.arrays import Floats, Mask

LARGEST_SHIFT = 0.25
"""In widths of a member's 90% band. A larger disagreement is a fault, and no information."""


def member_shifts(members: Floats, widths: Floats, totals: Floats, contains: Mask) -> Floats:
    """Return how far to move each member's forecast: (row, member).

    The shifts δ minimise Σ δ² / width + Σ (total - Σ (member + δ))² / Σ width. That is weighted
    least squares with structural scaling (Athanasopoulos and others, 2017), with a member's width
    for its size. One total is met halfway, and its members share that by their widths.

    Args:
        members: (row, member), the means of their own forecasts.
        widths: (row, member), of their 90% bands.
        totals: (row, total), the means of the direct forecasts. NaN where one is not to be used.
        contains: (total, member), which members each total is the sum of.

    >>> members, widths = np.array([[100.0, 300.0]]), np.array([[10.0, 30.0]])
    >>> member_shifts(members, widths, np.array([[408.0]]), np.array([[True, True]]))
    array([[1., 3.]])
    """
    used = np.isfinite(totals)
    sums = contains * used[:, :, None]  # (row, total, member)
    gaps = np.nan_to_num(totals) - (sums * np.nan_to_num(members)[:, None]).sum(axis=2)
    widths = np.nan_to_num(widths)
    weighted = sums * widths[:, None]
    own = np.maximum(weighted.sum(axis=2), 1e-12)
    system = weighted @ sums.swapaxes(1, 2) + own[:, :, None] * np.eye(len(contains))
    shifts = (weighted * np.linalg.solve(system, gaps[:, :, None])).sum(axis=1)
    return shifts.clip(-LARGEST_SHIFT * widths, LARGEST_SHIFT * widths)
