"""How weights may vary over the levels (Berrisch and Ziel, "CRPS Learning").

With a *basis* B, (level, coefficient), the method learns coefficients β and the weights are Bβ.
With a *penalty* λ, the weights w are replaced by the penalised spline

    S (S'S + λ (α D₁'D₁ + (1 - α) D₂'D₂))⁻¹ S' w,

where S holds B-splines and D₁, D₂ take first and second differences. For degree 1, S is the
identity. As in profoc, splines are laid over the positions of the levels, whatever their values.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...configs.aggregator import Basis, Candidate
from ...core.arrays import Floats
from ...core.compiled import inner
from ...core.errors import BadInput

CONSTANT_PENALTY = 2.0**30  # Berrisch and Ziel's value for an infinite penalty
DIAGONAL, FIRST, SECOND = range(3)  # the rows of `Smoother.bands`
_NONE = np.empty((0, 0))


class Smoother(NamedTuple):
    """The matrices of a basis and a penalty. Each is empty if that step is not needed."""

    projection: Floats
    """(coefficient, level): takes regrets from the levels to the basis."""
    expansion: Floats
    """(coefficient, level): takes weights back, and may smooth them on the way."""
    bands: Floats
    """(3, level): for degree 1, the inverse diagonal and two subdiagonals of the Cholesky factor.
    """


def smoother_of(candidate: Candidate, size: int) -> Smoother:
    """Build the basis and the smoother that a candidate's options ask for, over `size` levels."""
    penalty = CONSTANT_PENALTY if candidate.smooth == "constant" else candidate.smooth
    degree, alpha = candidate.smooth_degree, candidate.smooth_alpha
    alpha = (1.0 if degree == 1 else 0.5) if alpha is None else alpha
    return _smoother(size, candidate.basis, candidate.basis_degree, penalty, degree, alpha)


@lru_cache(maxsize=256)  # every lane asks for the same
def _smoother(
    size: int, basis: Basis, basis_degree: int, penalty: float, degree: int, alpha: float
) -> Smoother:
    design = _design(size, basis, basis_degree)
    projection = expansion = bands = _NONE
    if design is not None:
        projection, expansion = design.T * design.shape[1] / size, design.T
    if penalty and size > 1 and degree == 1:
        lower = np.linalg.cholesky(np.eye(size) + penalty * _penalty_matrix(size, alpha))
        bands = np.zeros((3, size))
        bands[DIAGONAL] = 1 / lower.diagonal()
        bands[FIRST, 1:], bands[SECOND, 2:] = lower.diagonal(-1), lower.diagonal(-2)
    elif penalty and size > 1:
        splines = _splines(size, size, degree)
        normal_matrix = splines.T @ splines + penalty * _penalty_matrix(splines.shape[1], alpha)
        hat = splines @ np.linalg.pinv(normal_matrix) @ splines.T
        hat[np.abs(hat) <= 1e-10] = 0
        expansion = (hat if design is None else hat @ design).T
    return Smoother(*map(np.ascontiguousarray, (projection, expansion, bands)))


def _design(size: int, basis: Basis, degree: int) -> Floats | None:
    if basis == "pointwise":
        return None
    if basis == "constant":
        return np.ones((size, 1))
    if isinstance(basis, int):
        if basis < degree - 1:
            raise BadInput(f"basis = {basis} is too few knots. Give at least {degree - 1}.")
        splines = _splines(size, basis, degree)
        splines[splines <= 1e-10] = 0
        return splines[:, splines.sum(axis=0) >= 1e-6]
    if len(basis) != size or len(set(map(len, basis))) > 1 or not np.allclose(np.sum(basis, 1), 1):
        raise BadInput(f"basis must have a row for each of {size} levels, and each must sum to 1.")
    return np.array(basis)


def _splines(size: int, knots: int, degree: int) -> Floats:
    from scipy.interpolate import BSpline

    pieces = max(knots - degree + 2, 1)
    places = np.arange(-degree, pieces + degree + 1) / pieces
    return BSpline.design_matrix(np.arange(1, size + 1) / (size + 1), places, degree).toarray()


def _penalty_matrix(size: int, alpha: float) -> Floats:
    slope, curvature = (np.diff(np.eye(size), order, axis=0) for order in (1, 2))
    return alpha * slope.T @ slope + (1 - alpha) * curvature.T @ curvature


@inner
def project(projection: Floats, values: Floats, k: int, out: Floats) -> None:
    """Project row k of `values`, (expert, level), on the basis, into row k of `out`."""
    for c in range(projection.shape[0]):
        total = 0.0
        for p in range(projection.shape[1]):
            total += projection[c, p] * values[k, p]
        out[k, c] = total


@inner
def expand(smoother: Smoother, coefficients: Floats, weights: Floats) -> None:
    """Turn (expert, coefficient) `coefficients` into smoothed (expert, level) `weights`.

    With no basis, the caller puts the unsmoothed values in `weights`, and they change in place.
    """
    count, size = weights.shape
    expansion, bands = smoother.expansion, smoother.bands
    if len(expansion):
        for k in range(count):
            for p in range(size):
                weights[k, p] = 0.0
            for c in range(len(expansion)):
                value = coefficients[k, c]
                for p in range(size):
                    weights[k, p] += value * expansion[c, p]
    if len(bands):
        # Each level waits for its neighbour, so the experts go innermost and overlap.
        for p in range(size):
            near, far = max(p - 1, 0), max(p - 2, 0)
            scale, first, second = bands[DIAGONAL, p], bands[FIRST, p], bands[SECOND, p]
            for k in range(count):
                rest = weights[k, p] - second * weights[k, far] - first * weights[k, near]
                weights[k, p] = rest * scale
        for p in range(size - 1, -1, -1):
            near, far = min(p + 1, size - 1), min(p + 2, size - 1)
            scale = bands[DIAGONAL, p]
            first, second = bands[FIRST, near] * (near > p), bands[SECOND, far] * (far > near)
            for k in range(count):
                rest = weights[k, p] - second * weights[k, far] - first * weights[k, near]
                weights[k, p] = rest * scale
