"""Weighted ridge regression that picks its own penalty."""

import numpy as np

from ...core.arrays import Floats

PENALTIES = np.geomspace(0.003, 300, 11)


def fit_ridge(features: Floats, outcomes: Floats, weights: Floats, freedom: Floats) -> Floats:
    """The coefficients, with the intercept last. A feature with more `freedom` is shrunk less.

    The penalty has the least leave-one-out error, so few cases get a simple model by themselves.
    """
    weights = weights / weights.max()
    centre, level = weights @ features / weights.sum(), weights @ outcomes / weights.sum()
    roots = np.sqrt(weights)
    design = (features - centre) * freedom * roots[:, None]
    targets = (outcomes - level) * roots
    values, vectors = np.linalg.eigh(design.T @ design)
    turned = design @ vectors
    shrinks = 1 / (values[:, None] + PENALTIES)
    solutions = shrinks * (targets @ turned)[:, None]
    leverage = turned**2 @ shrinks + (weights / weights.sum())[:, None]
    misses = np.abs(targets[:, None] - turned @ solutions) / np.maximum(1 - leverage, 1e-6)
    coefficients = vectors @ solutions[:, (roots @ misses).argmin()] * freedom
    return np.append(coefficients, level - centre @ coefficients)


def fit_robustly(features: Floats, outcomes: Floats, weights: Floats, freedom: Floats) -> Floats:
    """`fit_ridge`, with one round of Huber's weights: storms and outages are not the rule."""
    design = (features - weights @ features / weights.sum()) * freedom
    weighted = design.T * (weights / weights.max())
    centred = outcomes - weights @ outcomes / weights.sum()
    rough = np.linalg.solve(weighted @ design + 3 * np.eye(len(freedom)), weighted @ centred)
    misses = np.abs(centred - design @ rough)
    limit = 1.5 * (weights @ misses / weights.sum()) + 1e-12
    return fit_ridge(features, outcomes, weights * limit / np.maximum(misses, limit), freedom)
