"""The quantities of a period, and the scores of paths and of chances."""

import numpy as np
import pandas as pd

from ..configs.series import Series
from ..core.arrays import Floats

PEAK_TIME, PATHS_QUANTITY = "peak_time", "paths"
"""Beside peak, minimum and energy, the table `period_scores` has these as its `quantity`."""


def quantities(series: Series, first: int, values: Floats) -> dict[str, Floats]:
    """The peak, minimum and energy of (interval, ...) values that begin at the slot `first`.

    Each block adds the energy of its hours, and that of the other hours.
    """
    frame = series.frame
    energies = values * frame.grid.hours
    found = {"peak": values.max(axis=0), "minimum": values.min(axis=0)}
    found["energy"] = energies.sum(axis=0)
    for name, block in series.blocks.items():
        inside = block.holds(frame.local(first + np.arange(len(values))))
        found[f"energy_{name}"] = energies[inside].sum(axis=0)
        found[f"energy_off_{name}"] = energies[~inside].sum(axis=0)
    return found


def energy_score(outcomes: Floats, paths: Floats) -> float:
    """E‖X - y‖ - ½ E‖X - X'‖ for outcomes y, (lead,), and paths X and X', (lead, path).

    It is the CRPS in many dimensions (Gneiting and Raftery, 2007), in the target's unit.

    >>> energy_score(np.array([0.0, 0.0]), np.array([[3.0, -3.0], [4.0, -4.0]]))
    2.5
    """
    errors = paths - outcomes[:, None]
    products = errors.T @ errors
    squares = np.diag(products)
    distances = np.sqrt(np.maximum(squares + squares[:, None] - 2 * products, 0))
    return float(np.sqrt(squares).mean() - distances.mean() / 2)


def variogram_score(outcomes: Floats, paths: Floats) -> float:
    """The mean of (√|yᵢ - yⱼ| - E √|Xᵢ - Xⱼ|)² over the leads that lie 1, 2, 4, 8, … apart.

    It notices a wrong dependence better than the energy score does (Scheuerer and Hamill, 2015).
    The shapes are as for `energy_score`, with at least two leads.

    >>> variogram_score(np.array([0.0, 9.0]), np.array([[0.0, 0.0], [1.0, 9.0]]))
    1.0
    """
    misses = []
    for lag in 2 ** np.arange((len(outcomes) - 1).bit_length()):
        expected = np.sqrt(np.abs(paths[lag:] - paths[:-lag])).mean(axis=1)
        misses.append(np.sqrt(np.abs(outcomes[lag:] - outcomes[:-lag])) - expected)
    return float(np.mean(np.concatenate(misses) ** 2))


def summary(scores: pd.DataFrame) -> pd.DataFrame:
    """Sum up the table `period_scores`: a row for each kind of period, quantity and rule.

    `forecast` and `outcome` are means. For a limit they are the mean chance given, and how often it
    was passed. The coverages are NaN where there is no distribution.
    """
    off_centre = (scores["pit"] - 0.5).abs()
    covered = {
        f"coverage_{width}": (off_centre <= width / 200 + 1e-12)
        .astype(float)
        .mask(off_centre.isna())
        for width in (50, 90)
    }
    groups = scores.assign(**covered).groupby(["period", "quantity", "rule"], sort=False)
    means = groups[["score", "forecast", "outcome", *covered]].mean()
    means.insert(0, "n", groups.size())
    return means.reset_index().sort_values("period", kind="stable", ignore_index=True)
