"""Small compiled parts that the methods share. None of them allocates."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ...core.arrays import Floats
from ...core.compiled import inner

TINY = float(np.exp(-600))
"""The least weight, so that any awake expert can carry a forecast alone."""


@intrinsic
def _exponent_from_low_bits(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], context.get_value_type(types.int64))
        shifted = builder.shl(bits, context.get_constant(types.int64, 52))
        return builder.bitcast(shifted, arguments[0].type)

    return types.float64(types.float64), generate


@inner
def exp(x: float) -> float:
    """e^x for x <= 0, to a relative 1e-13, and never less than `TINY`.

    numba cannot vectorise a loop that calls the library's exponential. With that one, `combine`
    takes 1.5 to 1.7 times as long (benchmarks/exponential.py), which is why this exists. It
    writes x = n ln 2 + r, and multiplies 2^n by the Taylor series of e^r.
    """
    x = x if x > -600.0 else -600.0
    doublings = np.floor(x * 1.4426950408889634 + 0.5)
    r = x - doublings * 0.6931471805599453
    r2 = r * r
    r4 = r2 * r2
    low = 1 + r + r2 * (1 / 2 + r * (1 / 6))
    middle = 1 / 24 + r * (1 / 120) + r2 * (1 / 720 + r * (1 / 5040))
    high = 1 / 40320 + r * (1 / 362880) + r2 * (1 / 3628800 + r * (1 / 39916800))
    power = _exponent_from_low_bits(doublings + (2.0**52 + 1023))  # pyright: ignore[reportCallIssue]
    return (low + r4 * (middle + r4 * high)) * power


@inner
def sort_row(rows: Floats, row: int, count: int) -> None:
    """Sort the first `count` values of a row in place, by insertion, as they are nearly sorted."""
    for i in range(1, count):
        value = rows[row, i]
        if value < rows[row, i - 1]:
            j = i
            while j > 0 and rows[row, j - 1] > value:
                rows[row, j] = rows[row, j - 1]
                j -= 1
            rows[row, j] = value


@inner
def load_round(
    quantiles: Floats, confidence: Floats, row: int, experts: Floats, awake: Floats
) -> int:
    """Copy one row's sorted quantiles into `experts` and its confidences into `awake`.

    An expert with a value that is not finite is asleep, and its quantiles read as 0. Returns how
    many experts are awake.
    """
    count, levels = experts.shape
    awake_count = 0
    for k in range(count):
        not_finite = crossed = 0
        for p in range(levels):
            experts[k, p] = quantiles[row, k, p]
            not_finite += not abs(quantiles[row, k, p]) < np.inf
        for p in range(levels - 1):
            crossed += experts[k, p] > experts[k, p + 1]
        awake[k] = 0.0 if not_finite else confidence[row, k]
        awake_count += awake[k] > 0
        if not_finite:
            for p in range(levels):
                experts[k, p] = 0.0
        elif crossed:
            sort_row(experts, k, levels)
    return awake_count


@inner
def normalise(
    weights: Floats, awake: Floats, awake_count: int, totals: Floats, issued: Floats, nth: int
) -> None:
    """Write weights times confidence into `issued[nth]`, scaled to sum to 1 at each level.

    If no expert is awake, confidence is left out. `totals`, (level,), is working space.
    """
    count, size = weights.shape
    for p in range(size):
        totals[p] = 0.0
    for k in range(count):
        confidence = awake[k] if awake_count else 1.0
        confidence = max(confidence, 1e-30) if confidence else 0.0  # or the product underflows
        for p in range(size):
            weight = confidence * (weights[k, p] if weights[k, p] > TINY else TINY)
            issued[nth, k, p] = weight
            totals[p] += weight
    for p in range(size):
        totals[p] = 1 / totals[p]
    for k in range(count):
        for p in range(size):
            issued[nth, k, p] *= totals[p]


@inner
def mix_levels(
    issued: Floats, nth: int, experts: Floats, awake_count: int, forecasts: Floats, row: int
) -> None:
    """Write Σ weight · quantile at each level into `forecasts[row]`, and sort it.

    The weights are `issued[nth]`. If no expert is awake, the forecast is NaN.
    """
    count, size = experts.shape
    for p in range(size):
        forecasts[row, p] = 0.0 if awake_count else np.nan
    for k in range(count):
        for p in range(size):
            forecasts[row, p] += issued[nth, k, p] * experts[k, p]
    sort_row(forecasts, row, size)
