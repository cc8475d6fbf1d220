"""Exact linear quantile regression, by a simplex method that starts from the last solution.

General LP solvers take a hundred times longer over a row of neighbouring levels, as they cannot
start warm. A solution passes through as many rows as there are coefficients: its *basis*.
"""

import warnings

import numpy as np

from .arrays import Floats, Ints
from .compiled import cached

SHRINKAGE = 1e-7  # towards a default: it settles what the data leave open, and gives a first basis
NO_BASIS = -1  # in the first place of a basis: there is no earlier solution to start from
MAX_PIVOTS, MAX_PIVOTS_PER_FEATURE = 1000, 100  # their sum stops a simplex that cycles
IDLE_PIVOTS = 200  # with no fall in cost for so long, only rounding keeps the simplex going


def warn_if_unsolved(solved: bool) -> None:
    """Warn that a simplex stopped short. It is no error, since a forecast is still due."""
    if not solved:
        message = (
            "A quantile regression reached its limit of iterations, so its fit may not be the "
            "best. Look for experts or features that are nearly copies, and drop one of them."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def fit_levels(features: Floats, outcomes: Floats, levels: Floats) -> Floats:
    """Fit a linear quantile regression at each level: the β that minimises Σ pinball(y, Xβ).

    `features` is (row, feature), with a column of ones if an intercept is wanted. `outcomes` is
    (row,). Returns (level, feature) coefficients.
    """
    count = features.shape[1]
    sizes = np.abs(features).mean(axis=0)
    sizes[sizes == 0] = 1
    size = np.abs(outcomes).mean() or 1.0
    design = np.vstack([np.eye(count), features / sizes])
    targets = np.concatenate([np.zeros(count), outcomes / size]) + tie_breaks(len(design))
    above, below = np.full(len(design), SHRINKAGE), np.full(len(design), SHRINKAGE)
    basis = np.arange(count)
    columns = np.ascontiguousarray(design.T)
    solutions = np.empty((len(levels), count))
    for index, level in enumerate(levels):
        above[count:], below[count:] = level, 1 - level
        solutions[index], solved = simplex(columns, targets, above, below, basis)
        warn_if_unsolved(solved)
    return solutions * size / sizes


@cached(nogil=True)
def tie_breaks(count: int) -> Floats:
    """Return `count` tiny irregular offsets for the targets. Exact ties would stall the simplex."""
    offsets, state = np.empty(count), 1
    for i in range(count):
        state = state * 48271 % 2147483647  # Lehmer's generator
        offsets[i] = 2e-10 * (state / 2147483647 - 0.5)
    return offsets


@cached(nogil=True, fastmath=True)
def simplex(
    columns: Floats, targets: Floats, above: Floats, below: Floats, basis: Ints
) -> tuple[Floats, bool]:
    """Minimise Σᵢ aboveᵢ max(rᵢ, 0) + belowᵢ max(-rᵢ, 0), for residuals r = targets - columns'β.

    `columns` is the design matrix as (feature, row). `basis`, (feature,), names the rows to start
    from, and is updated in place. Returns β, and whether it was found within the limit of pivots.
    """
    count, rows = columns.shape
    coefficients = np.zeros(count)
    residuals, shifts, slopes = np.empty(rows), np.empty(rows), np.empty(rows)
    inverse, gradient = np.empty((count, count)), np.empty(count)
    distances, crossing = np.empty(rows), np.empty(rows, np.int64)
    least_cost, last_fall = 1e300, IDLE_PIVOTS
    for pivot in range(MAX_PIVOTS + MAX_PIVOTS_PER_FEATURE * count):
        _invert_basis(columns, basis, inverse)
        for i in range(rows):
            residuals[i] = targets[i]
        for f in range(count):
            value = 0.0
            for b in range(count):
                value += inverse[f, b] * targets[basis[b]]
            coefficients[f] = value
            for i in range(rows):
                residuals[i] -= value * columns[f, i]
        for i in range(rows):
            slopes[i] = above[i] if residuals[i] > 0 else -below[i]
        if pivot >= IDLE_PIVOTS:
            cost = 0.0
            for i in range(rows):
                cost += slopes[i] * residuals[i]
            if cost < least_cost * (1 - 1e-9):
                least_cost, last_fall = cost, pivot
            elif cost <= least_cost * (1 + 1e-6) and pivot > last_fall + IDLE_PIVOTS:
                return coefficients, True
        for b in range(count):
            slopes[basis[b]] = 0.0
        for f in range(count):
            total = 0.0
            for i in range(rows):
                total += slopes[i] * columns[f, i]
            gradient[f] = total

        # The edge of steepest descent frees one row of the basis, to one side.
        leaving, sign, slope = count, 0.0, -1e-10
        for b in range(count):
            gain = 0.0
            for f in range(count):
                gain += gradient[f] * inverse[f, b]
            if below[basis[b]] - gain < slope:
                leaving, sign, slope = b, 1.0, below[basis[b]] - gain
            if above[basis[b]] + gain < slope:
                leaving, sign, slope = b, -1.0, above[basis[b]] + gain
        if leaving == count:
            return coefficients, True

        for i in range(rows):
            shifts[i] = 0.0
        for f in range(count):
            direction = sign * inverse[f, leaving]
            for i in range(rows):
                shifts[i] += direction * columns[f, i]
        for b in range(count):
            shifts[basis[b]] = 0.0
        found = 0
        for i in range(rows):
            if abs(shifts[i]) > 1e-11 and (residuals[i] > 0) == (shifts[i] > 0):
                distances[found], crossing[found] = residuals[i] / shifts[i], i
                found += 1
        if not found:
            return coefficients, True
        descent = -float(slope)
        basis[leaving] = _entering_row(distances, crossing, found, shifts, above, below, descent)
    return coefficients, False


@cached(nogil=True)
def _entering_row(
    distances: Floats,
    crossing: Ints,
    found: int,
    shifts: Floats,
    above: Floats,
    below: Floats,
    descent: float,
) -> int:
    """The row along an edge at which the cost stops falling: a weighted quickselect."""
    low, high, row = 0, found, 0
    while low < high:
        middle = (low + high) // 2
        pivot, row = distances[middle], crossing[middle]
        high -= 1
        distances[middle], crossing[middle] = distances[high], crossing[high]
        nearer, rise = low, 0.0
        for j in range(low, high):
            if distances[j] < pivot:
                i = crossing[j]
                rise += abs(shifts[i]) * (above[i] + below[i])
                distances[j], distances[nearer] = distances[nearer], distances[j]
                crossing[j], crossing[nearer] = crossing[nearer], i
                nearer += 1
        if rise >= descent:
            high = nearer
        else:
            descent -= float(rise + abs(shifts[row]) * (above[row] + below[row]))
            if descent <= 0:
                break
            low = nearer
    return row


@cached(nogil=True, fastmath=True, error_model="numpy")
def _invert_basis(columns: Floats, basis: Ints, inverse: Floats) -> None:
    """Gauss-Jordan with row pivoting; at this size a LAPACK call costs more than the work."""
    count = len(basis)
    work = np.zeros((count, 2 * count))
    for b in range(count):
        work[b, count + b] = 1.0
        for f in range(count):
            work[b, f] = columns[f, basis[b]]
    for f in range(count):
        best = f
        for b in range(f + 1, count):
            if abs(work[b, f]) > abs(work[best, f]):
                best = b
        scale = 1.0 / work[best, f]
        for j in range(2 * count):
            value = work[best, j] * scale
            work[best, j] = work[f, j]
            work[f, j] = value
        for b in range(count):
            factor = work[b, f]
            if b != f:
                for j in range(2 * count):
                    work[b, j] -= factor * work[f, j]
    for f in range(count):
        for b in range(count):
            inverse[f, b] = work[f, count + b]
