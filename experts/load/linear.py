"""Weighted ridge regression that chooses its own penalty."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints

PENALTIES = np.geomspace(0.003, 300, 11)
SHRINKING, MOST_SHRINKINGS = 0.4, 3


class Regression(NamedTuple):
    """The arguments of `fit_ridge` and `fit_huber`."""

    features: Floats
    outcomes: Floats
    weights: Floats
    penalty_scale: Floats

    def shrunk(self, factors: Floats) -> "Regression":
        """The same, with each feature's penalty scale times its factor."""
        return self._replace(penalty_scale=self.penalty_scale * factors)


def fit_ridge(features: Floats, outcomes: Floats, weights: Floats, penalty_scale: Floats) -> Floats:
    """Minimise Σ wᵢ (yᵢ - a - xᵢ·b)² + λ Σ (bⱼ / penalty_scaleⱼ)², with the largest w scaled to 1.

    `features` is (case, feature). Returns (feature + 1,): b, and then the intercept a. λ is the one
    of `PENALTIES` with the least absolute leave-one-out error, so few cases get a simple model.
    """
    return _solve(features, outcomes, weights, penalty_scale)[0]


def fit_huber(features: Floats, outcomes: Floats, weights: Floats, penalty_scale: Floats) -> Floats:
    """`fit_ridge` after one round of Huber's reweighting, so that storms and outages count less."""
    robust = _huber_weights(features, outcomes, weights, penalty_scale)
    return fit_ridge(features, outcomes, robust, penalty_scale)


def group_factors(samples: Iterable[Regression], groups: Ints) -> Floats:
    """For each feature, a factor on its penalty scale: (feature,).

    Features with the same number in `groups` share a factor, and that of group 0 is 1. One group
    after another is shrunk further, for as long as that lowers the leave-one-out error of the
    `samples`.
    """
    factors = np.ones(len(groups))
    if not groups.any():
        return factors
    robust = [one._replace(weights=_huber_weights(*one)) for one in samples]

    def error(factors: Floats) -> float:
        return sum(_solve(*one.shrunk(factors))[1] for one in robust)

    least = error(factors)
    for group in np.unique(groups[groups > 0]):
        for _ in range(MOST_SHRINKINGS):
            shrunk = np.where(groups == group, factors * SHRINKING, factors)
            if not (found := error(shrunk)) < least:
                break
            factors, least = shrunk, found
    return factors


def _solve(
    features: Floats, outcomes: Floats, weights: Floats, penalty_scale: Floats
) -> tuple[Floats, float]:
    """The result of `fit_ridge`, and the weighted sum of its absolute leave-one-out errors."""
    weights = weights / weights.max()
    centre, level = weights @ features / weights.sum(), weights @ outcomes / weights.sum()
    roots = np.sqrt(weights)
    design = (features - centre) * penalty_scale * roots[:, None]
    targets = (outcomes - level) * roots
    values, vectors = np.linalg.eigh(design.T @ design)
    rotated = design @ vectors
    shrinks = 1 / (values[:, None] + PENALTIES)
    solutions = shrinks * (targets @ rotated)[:, None]
    leverage = rotated**2 @ shrinks + (weights / weights.sum())[:, None]
    residuals = np.abs(targets[:, None] - rotated @ solutions) / np.maximum(1 - leverage, 1e-6)
    errors = roots @ residuals
    coefficients = vectors @ solutions[:, errors.argmin()] * penalty_scale
    return np.append(coefficients, level - centre @ coefficients), float(errors.min())


def _huber_weights(
    features: Floats, outcomes: Floats, weights: Floats, penalty_scale: Floats
) -> Floats:
    """Each weight times min(1, c / |r|): r is a rough fit's residual, and c 1.5 mean |r|."""
    design = (features - weights @ features / weights.sum()) * penalty_scale
    weighted = design.T * (weights / weights.max())
    centred = outcomes - weights @ outcomes / weights.sum()
    rough = np.linalg.solve(weighted @ design + 3 * np.eye(len(penalty_scale)), weighted @ centred)
    residuals = np.abs(centred - design @ rough)
    limit = 1.5 * (weights @ residuals / weights.sum()) + 1e-12
    return weights * limit / np.maximum(residuals, limit)
