"""The public scores. They check their arguments, and leave averaging over steps to the caller."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.checks import checked_levels, numbers
from ..core.errors import BadInput
from ..core.scores import crps


def crps_quantiles(outcomes: ArrayLike, quantiles: ArrayLike, levels: ArrayLike) -> Floats:
    """Twice the mean pinball loss: (steps,), (steps, levels), (levels,) -> (steps,)."""
    levels, outcomes = checked_levels(levels), numbers("outcomes", outcomes, ("steps",))
    return crps(outcomes, numbers("quantiles", quantiles, (len(outcomes), len(levels))), levels)


def crps_ensemble(
    outcomes: ArrayLike, members: ArrayLike, weights: ArrayLike | None = None, fair: bool = False
) -> Floats:
    """The CRPS of (steps, members) as a step function, with weights by member or equal ones.

    `fair` scores the law that the members were drawn from, whatever their number (Ferro).
    """
    outcomes = numbers("outcomes", outcomes, ("steps",))
    members = numbers("members", members, (len(outcomes), "members"))
    if fair and (weights is not None or members.shape[1] < 2):
        raise BadInput("fair needs two members or more, and no weights. See crps_classes.")
    return crps_classes(outcomes, members[:, None] if fair else members[:, :, None], weights)


def crps_classes(
    outcomes: ArrayLike, members: ArrayLike, weights: ArrayLike | None = None
) -> Floats:
    """Thorey, Mallet and Baudin's class CRPS of (steps, classes, members), padded with NaN.

    `weights` is (classes,) or (steps, classes) and sums to 1; by default classes weigh the same.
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
