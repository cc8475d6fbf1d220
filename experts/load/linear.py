"""Weighted ridge regression that chooses its own penalty."""

import numpy as np

from ...core.arrays import Floats

PENALTIES = np.geomspace(0.003, 300, 11)


def fit_ridge(features: Floats, outcomes: Floats, weights: Floats, penalty_scale: Floats) -> Floats:
    """Minimise Σ wᵢ (yᵢ - a - xᵢ·b)² + λ Σ (bⱼ / penalty_scaleⱼ)², with the largest w scaled to 1.

    `features` is (case, feature). Returns (feature + 1,): b, and then the intercept a. λ is the one
    of `PENALTIES` with the least absolute leave-one-out error, so few cases get a simple model.
    """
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
    coefficients = vectors @ solutions[:, (roots @ residuals).argmin()] * penalty_scale
    return np.append(coefficients, level - centre @ coefficients)


def fit_huber(features: Floats, outcomes: Floats, weights: Floats, penalty_scale: Floats) -> Floats:
    """`fit_ridge` after one round of Huber's reweighting, so that storms and outages count less.

    A case's weight is multiplied by min(1, c / |r|), where r is its residual in a rough first fit
    and c is 1.5 times the mean |r|.
    """
    design = (features - weights @ features / weights.sum()) * penalty_scale
    weighted = design.T * (weights / weights.max())
    centred = outcomes - weights @ outcomes / weights.sum()
    rough = np.linalg.solve(weighted @ design + 3 * np.eye(len(penalty_scale)), weighted @ centred)
    residuals = np.abs(centred - design @ rough)
    limit = 1.5 * (weights @ residuals / weights.sum()) + 1e-12
    huber_weights = weights * limit / np.maximum(residuals, limit)
    return fit_ridge(features, outcomes, huber_weights, penalty_scale)
