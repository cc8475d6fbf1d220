"""Exact linear quantile regression, by a simplex method that starts from the last solution.

General LP solvers take a hundred times longer over a row of neighbouring levels, as they cannot
start warm. A solution passes through as many rows as there are coefficients: its *basis*.
"""

import numpy as np

from .arrays import Floats, Ints
from .compiled import cached

PULL = 1e-7  # towards a default: it settles what the data leave open, and gives a first basis


def fit_levels(features: Floats, outcomes: Floats, levels: Floats) -> Floats:
    """The coefficients of least pinball loss: (n, feature), (n,), (level,) -> (level, feature)."""
    count = features.shape[1]
    sizes = np.abs(features).mean(axis=0)
    sizes[sizes == 0] = 1
    size = np.abs(outcomes).mean() or 1.0
    design = np.vstack([np.eye(count), features / sizes])
    targets = np.concatenate([np.zeros(count), outcomes / size]) + tie_breaks(len(design))
    above, below = np.full(len(design), PULL), np.full(len(design), PULL)
    basis = np.arange(count)
    columns = np.ascontiguousarray(design.T)
    solutions = np.empty((len(levels), count))
    for index, level in enumerate(levels):
        above[count:], below[count:] = level, 1 - level
        solutions[index] = descend(columns, targets, above, below, basis)
    return solutions * size / sizes


@cached(nogil=True)
def tie_breaks(count: int) -> Floats:
    """Tiny irregular offsets for the targets. Exact ties would stall the simplex."""
    offsets, state = np.empty(count), 1
    for i in range(count):
        state = state * 48271 % 2147483647  # Lehmer's generator
        offsets[i] = 2e-10 * (state / 2147483647 - 0.5)
    return offsets


@cached(nogil=True, fastmath=True)
def descend(columns: Floats, targets: Floats, above: Floats, below: Floats, basis: Ints) -> Floats:
    """Minimise the cost of residuals, priced `above` or `below` zero by row. Updates `basis`.

    `columns` is the design matrix as (feature, row).
    """
    count, rows = columns.shape
    coefficients = np.zeros(count)
    residuals, moves, prices = np.empty(rows), np.empty(rows), np.empty(rows)
    inverse, pull = np.empty((count, count)), np.empty(count)
    distances, blockers = np.empty(rows), np.empty(rows, np.int64)
    for _ in range(100 * count + 1000):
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
            prices[i] = above[i] if residuals[i] > 0 else -below[i]
        for b in range(count):
            prices[basis[b]] = 0.0
        for f in range(count):
            total = 0.0
            for i in range(rows):
                total += prices[i] * columns[f, i]
            pull[f] = total

        # The edge of steepest descent frees one row of the basis, to one side.
        leaving, sign, slope = -1, 0.0, -1e-10
        for b in range(count):
            gain = 0.0
            for f in range(count):
                gain += pull[f] * inverse[f, b]
            if below[basis[b]] - gain < slope:
                leaving, sign, slope = b, 1.0, below[basis[b]] - gain
            if above[basis[b]] + gain < slope:
                leaving, sign, slope = b, -1.0, above[basis[b]] + gain
        if leaving < 0:
            break

        for i in range(rows):
            moves[i] = 0.0
        for f in range(count):
            direction = sign * inverse[f, leaving]
            for i in range(rows):
                moves[i] += direction * columns[f, i]
        for b in range(count):
            moves[basis[b]] = 0.0
        found = 0
        for i in range(rows):
            if abs(moves[i]) > 1e-11 and (residuals[i] > 0) == (moves[i] > 0):
                distances[found], blockers[found] = residuals[i] / moves[i], i
                found += 1
        entering = _turning_row(distances, blockers, found, moves, above, below, -float(slope))
        if entering < 0:
            break
        basis[leaving] = entering
    return coefficients


@cached(nogil=True)
def _turning_row(
    distances: Floats,
    blockers: Ints,
    found: int,
    moves: Floats,
    above: Floats,
    below: Floats,
    descent: float,
) -> int:
    """The row along an edge at which the cost stops falling: a weighted quickselect."""
    low, high, row = 0, found, -1
    while low < high:
        middle = (low + high) // 2
        pivot, row = distances[middle], blockers[middle]
        high -= 1
        distances[middle], blockers[middle] = distances[high], blockers[high]
        nearer, rise = low, 0.0
        for j in range(low, high):
            if distances[j] < pivot:
                i = blockers[j]
                rise += abs(moves[i]) * (above[i] + below[i])
                distances[j], distances[nearer] = distances[nearer], distances[j]
                blockers[j], blockers[nearer] = blockers[nearer], i
                nearer += 1
        if rise >= descent:
            high = nearer
        else:
            descent -= float(rise + abs(moves[row]) * (above[row] + below[row]))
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
