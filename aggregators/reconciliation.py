"""Make the forecasts of series and of their totals agree, so that each gains from the others."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Mask
from ..core.time.moments import DAY

LARGEST_SHIFT = 0.25
"""In widths of a member's 90% band. A larger disagreement is a fault, and no information."""


MEMORY = 365 * DAY
PRIOR_EVIDENCE = 0.05
"""Gaps are about 0.035 widths, so the first guess of one half counts as some six weeks of them."""


class Evidence(NamedTuple):
    """How well a total's direct forecast has foretold the error of the sum of its members.

    The *gap* is the direct forecast less that sum, and the *error* is the outcome less that sum.
    Both are in widths of the members' added 90% bands, and are summed over past days.
    """

    gap_times_error: float = 0.0
    gap_squared: float = 0.0

    def updated(self, gaps: Floats, errors: Floats, seconds: int) -> "Evidence":
        """Let `seconds` pass, and add the forecasts of as long a time. NaNs are left out."""
        kept, known = np.exp(-seconds / MEMORY), np.isfinite(gaps + errors)
        gaps, errors = gaps[known].clip(-0.5, 0.5), errors[known].clip(-1, 1)
        days = seconds / DAY / max(len(known), 1)
        return Evidence(
            float(kept * self.gap_times_error + days * gaps @ errors),
            float(kept * self.gap_squared + days * gaps @ gaps),
        )


def trust_in_direct(gap_times_error: Floats, gap_squared: Floats) -> Floats:
    """The share of the gap that the members should close: the slope of the error on the gap."""
    slope = (gap_times_error + PRIOR_EVIDENCE / 2) / (gap_squared + PRIOR_EVIDENCE)
    return slope.clip(0.01, 0.99)


def member_shifts(
    members: Floats, widths: Floats, totals: Floats, trust: Floats, contains: Mask
) -> Floats:
    """Return how far to move each member's forecast: (row, member).

    The shifts δ minimise Σ δ² / width + Σ odds · (total - Σ (member + δ))² / Σ width, where
    odds = trust / (1 - trust). That is weighted least squares with structural scaling
    (Athanasopoulos and others, 2017), with a member's width for its size. The members of a single
    total close the share `trust` of the gap to it, and divide that by their widths.

    Args:
        members: (row, member), the means of their own forecasts.
        widths: (row, member), of their 90% bands.
        totals: (row, total), the means of the direct forecasts. NaN where one is not to be used.
        trust: (row, total), between 0 and 1.
        contains: (total, member), which members each total is the sum of.

    >>> members, widths = np.array([[100.0, 300.0]]), np.array([[10.0, 30.0]])
    >>> total, trust = np.array([[408.0]]), np.array([[0.5]])
    >>> member_shifts(members, widths, total, trust, np.array([[True, True]]))
    array([[1., 3.]])
    """
    used = np.isfinite(totals)
    sums = contains * used[:, :, None]  # (row, total, member)
    gaps = np.nan_to_num(totals) - (sums * np.nan_to_num(members)[:, None]).sum(axis=2)
    widths = np.nan_to_num(widths)
    weighted = sums * widths[:, None]
    own = np.maximum(weighted.sum(axis=2), 1e-12) * (1 - trust) / trust
    system = weighted @ sums.swapaxes(1, 2) + own[:, :, None] * np.eye(len(contains))
    shifts = (weighted * np.linalg.solve(system, gaps[:, :, None])).sum(axis=1)
    return shifts.clip(-LARGEST_SHIFT * widths, LARGEST_SHIFT * widths)
