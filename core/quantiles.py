"""Arithmetic on distributions given as quantiles: (..., level) arrays, in increasing order.

Scores are in the target's unit. Averaging them over cases is left to the caller.
"""

import re

import numpy as np
from scipy.special import ndtr, ndtri

from .arrays import Floats

PERCENTILES = np.arange(1, 100) / 100


def level_name(level: float) -> str:
    """Return the column name for a level: q05 for 0.05, q50 for 0.5, q975 for 0.975."""
    return "q" + f"{level:.8f}"[2:].rstrip("0").ljust(2, "0")


def named_level(name: str) -> float | None:
    """The level of a column such as q05, or None for any other name."""
    return float(f"0.{name[1:]}") if re.fullmatch(r"q\d{2,}", name) else None


def at_levels(quantiles: Floats, levels: Floats, wanted: Floats) -> Floats:
    """Interpolate (..., level) quantiles to the `wanted` levels: (..., wanted).

    It is linear in Φ⁻¹(level), also beyond the outer levels, so a normal distribution stays exact.
    """
    if len(levels) == 1:
        return np.repeat(quantiles, len(wanted), axis=-1)
    known, asked = ndtri(levels), ndtri(wanted)
    left = np.clip(np.searchsorted(known, asked) - 1, 0, len(known) - 2)
    share = (asked - known[left]) / (known[left + 1] - known[left])
    return quantiles[..., left] * (1 - share) + quantiles[..., left + 1] * share


def at_own_levels(quantiles: Floats, levels: Floats, wanted: Floats) -> Floats:
    """As `at_levels`, but with one level for each row: (n, level), (level,), (n,) -> (n,)."""
    if len(levels) == 1:
        return np.where(np.isnan(wanted), np.nan, quantiles[:, 0])
    known, asked, rows = ndtri(levels), ndtri(wanted), np.arange(len(wanted))
    left = np.clip(np.searchsorted(known, asked) - 1, 0, len(known) - 2)
    share = (asked - known[left]) / (known[left + 1] - known[left])
    return quantiles[rows, left] + share * (quantiles[rows, left + 1] - quantiles[rows, left])


def cdf(values: Floats, quantiles: Floats, levels: Floats) -> Floats:
    """The probability of each value or less: (n,), (n, level), (level,) -> (n,).

    It inverts `at_levels`. A value that several quantiles share gets the middle of their levels.
    """
    below = (quantiles < values[:, None]).sum(axis=1)
    reached = (quantiles <= values[:, None]).sum(axis=1)
    last = len(levels) - 1
    left = np.clip(below - 1, 0, max(last - 1, 0))
    right = np.minimum(left + 1, last)
    rows, scores = np.arange(len(values)), ndtri(levels)
    width = quantiles[rows, right] - quantiles[rows, left]
    with np.errstate(divide="ignore", invalid="ignore"):
        share = (values - quantiles[rows, left]) / width
        between = ndtr(scores[left] + share * (scores[right] - scores[left]))
    between = np.where(width > 0, between, (below > 0).astype(float))
    tied = (levels[np.minimum(below, last)] + levels[reached - 1]) / 2
    return np.where(np.isnan(values), np.nan, np.where(reached > below, tied, between))


def masses(levels: Floats) -> Floats:
    """Return the probability that each quantile stands for: (level,), summing to 1.

    A quantile takes all of [0, 1] that is nearer to its level than to any other.
    """
    return np.diff(np.concatenate([[0.0], (levels[1:] + levels[:-1]) / 2, [1.0]]))


def mean(quantiles: Floats, levels: Floats) -> Floats:
    """Return the mean of each distribution, Σ mass · quantile: (..., level) -> (...,)."""
    return (quantiles * masses(levels)).sum(axis=-1)


def normal_mixture(weights: Floats, means: Floats, spreads: Floats, levels: Floats) -> Floats:
    """Return the quantiles of mixtures of normal distributions: (n, level).

    Each solves Σ weight · Φ((q - mean) / spread) = level. `weights`, `means` and `spreads`, the
    standard deviations, are all (n, component).
    """
    alone = means[:, :, None] + spreads[:, :, None] * ndtri(levels)
    weights, means, spreads = (part[:, :, None] for part in (weights, means, spreads))
    low, high = alone.min(axis=1), alone.max(axis=1)
    guess = (weights * alone).sum(axis=1)
    # Newton's method inside a bracket. A fixed count keeps each row independent of the others.
    for _ in range(10 if weights.shape[1] > 1 else 0):
        z = (guess[:, None, :] - means) / spreads
        excess = (weights * ndtr(z)).sum(axis=1) - levels
        density = (weights * np.exp(-z * z / 2) / spreads).sum(axis=1) / np.sqrt(2 * np.pi)
        low, high = np.where(excess < 0, guess, low), np.where(excess > 0, guess, high)
        newton = guess - excess / np.maximum(density, 1e-200)
        guess = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
    return np.sort(guess, axis=1)


def pinball(outcomes: Floats, quantiles: Floats, levels: Floats) -> Floats:
    """The pinball loss (y - q) (p - 1{y < q}) of each quantile q at level p, for the outcome y.

    Shapes: (...,), (..., level), (level,) -> (..., level).
    """
    miss = np.asarray(outcomes)[..., None] - quantiles
    return miss * (levels - (miss < 0))


def crps(outcomes: Floats, quantiles: Floats, levels: Floats) -> Floats:
    """The continuous ranked probability score, as twice the mean pinball loss over the levels.

    Shapes: (...,), (..., level), (level,) -> (...,).
    """
    return 2 * pinball(outcomes, quantiles, levels).mean(axis=-1)


def rounded_to_width(quantiles: Floats) -> Floats:
    """Round (row, level) quantiles by at most 1/256 of each row's width, so that they compress.

    They become multiples of a power of two, whose last binary digits are zeros. None leaves its
    row's range, and so none passes a floor or a ceiling.
    """
    lowest, highest = quantiles[:, :1], quantiles[:, -1:]
    step = np.ldexp(1.0, np.frexp(highest - lowest)[1] - 8)
    return (np.round(quantiles / step) * step).clip(lowest, highest).astype(quantiles.dtype)
