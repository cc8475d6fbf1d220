"""The public scores. They check their arguments, and leave averaging over steps to the caller."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.checks import checked_levels, numbers
from ..core.errors import BadInput
from ..core.quantiles import crps


def crps_quantiles(outcomes: ArrayLike, quantiles: ArrayLike, levels: ArrayLike) -> Floats:
    """Score quantile forecasts by the continuous ranked probability score. Lower is better.

    The CRPS extends the absolute error to distributions. Here it is twice the mean, over the levels
    p, of the pinball loss (y - q) (p - 1{y < q}). With many evenly spaced levels that tends to the
    exact CRPS (Berrisch and Ziel, "CRPS Learning").

    Args:
        outcomes: (steps,), the observed values y.
        quantiles: (steps, levels), the forecast quantiles q.
        levels: (levels,), increasing probabilities strictly between 0 and 1.

    Returns:
        (steps,) scores in the outcomes' unit; NaN where an input is NaN.

    Example:
        >>> crps_quantiles([10, 14], [[8, 10, 12], [8, 10, 12]], [0.25, 0.5, 0.75]).round(2)
        array([0.67, 3.33])
    """
    levels, outcomes = checked_levels(levels), numbers("outcomes", outcomes, ("steps",))
    return crps(outcomes, numbers("quantiles", quantiles, (len(outcomes), len(levels))), levels)


def crps_ensemble(
    outcomes: ArrayLike, members: ArrayLike, weights: ArrayLike | None = None, fair: bool = False
) -> Floats:
    """Score ensemble forecasts by the CRPS: Σ uₘ |xₘ - y| - ½ Σ Σ uₘ uₖ |xₘ - xₖ|. Lower is better.

    That score favours an ensemble that is too narrow, the more so the fewer members M it has. The
    *fair* score multiplies the second term by M / (M - 1), and so judges the distribution that the
    members were drawn from. Both are as in Thorey, Mallet and Baudin; see `crps_classes`.

    Args:
        outcomes: (steps,), the observed values y.
        members: (steps, members), the forecast values x.
        weights: u, as (members,) or (steps, members), summing to 1. By default they are equal.
        fair: whether to give the fair score. It needs two members or more, and no weights.

    Returns:
        (steps,) scores in the outcomes' unit.

    Example:
        >>> crps_ensemble([1.0], [[0.0, 2.0]])
        array([0.5])
        >>> crps_ensemble([1.0], [[0.0, 2.0]], fair=True)
        array([0.])
    """
    outcomes = numbers("outcomes", outcomes, ("steps",))
    members = numbers("members", members, (len(outcomes), "members"))
    if fair and (weights is not None or members.shape[1] < 2):
        raise BadInput("fair needs two members or more, and no weights. See crps_classes.")
    return crps_classes(outcomes, members[:, None] if fair else members[:, :, None], weights)


def crps_classes(
    outcomes: ArrayLike, members: ArrayLike, weights: ArrayLike | None = None
) -> Floats:
    """Score a weighted mix of ensembles by the class CRPS. Lower is better.

    A *class* is a group of members drawn from one distribution, such as one weather model's. The
    score is Σ Wc E|Xc - y| - ½ Σ Σ Wc Wd E|Xc - Xd|, where the mean distance within a class leaves
    out each member's distance to itself. So a small class is not taken for a narrow one (Thorey,
    Mallet and Baudin, "Online learning with the Continuous Ranked Probability Score for ensemble
    forecasting", equation 11).

    Args:
        outcomes: (steps,), the observed values y.
        members: (steps, classes, members). Pad smaller classes with NaN.
        weights: W, as (classes,) or (steps, classes), summing to 1. By default they are equal.

    Returns:
        (steps,) scores in the outcomes' unit; NaN where a class with weight has no members.

    Example:
        >>> crps_classes([1.0], [[[0.0, 2.0], [5.0, np.nan]]], weights=[0.5, 0.5])
        array([1.25])
    """
    outcomes = numbers("outcomes", outcomes, ("steps",))
    members = numbers("members", members, (len(outcomes), "classes", "members"))
    steps, count, size = members.shape
    weights = np.full(count, 1 / count) if weights is None else weights
    shares = numbers("weights", weights, (steps, count) if np.ndim(weights) == 2 else (count,))
    if not np.allclose(shares.sum(axis=-1), 1):
        raise BadInput("weights must sum to 1. Divide them by their sum.")
    present = np.isfinite(members)
    errors, sizes = np.where(present, members - outcomes[:, None, None], 0), present.sum(axis=2)
    within = present / np.maximum(sizes, 1)[:, :, None]
    masses = (shares[..., None] * within).reshape(steps, count * size)
    flat = errors.reshape(masses.shape)
    bias = (shares**2 * _half_spread(errors, within) / np.maximum(sizes - 1, 1)).sum(axis=1)
    scores = (masses * np.abs(flat)).sum(axis=1) - _half_spread(flat, masses) - bias
    return np.where(((sizes == 0) & (shares != 0)).any(axis=1), np.nan, scores)


def _half_spread(values: Floats, masses: Floats) -> Floats:
    """½ E|X - X'| along the last axis, as the integral of F(1 - F)."""
    order = np.argsort(values, axis=-1)
    heights = np.cumsum(np.take_along_axis(masses, order, -1), axis=-1)[..., :-1]
    return (np.diff(np.take_along_axis(values, order, -1)) * heights * (1 - heights)).sum(axis=-1)
