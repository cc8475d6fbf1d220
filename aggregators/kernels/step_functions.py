"""Compiled arithmetic on step distribution functions: sorted points, and the height after each."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import inner
from ..methods.rule import Rounds
from .weights import sort_row


class StepFunctions(NamedTuple):
    """The experts' distribution functions for one row."""

    values: Floats
    """(expert, point): where each function jumps, in increasing order."""
    awake: Floats
    """(expert,): the confidence, which is 0 for an expert that gave no usable forecast."""
    steps: Floats
    """(expert, point + 1): the function's height after 0, 1, 2, … of its jumps."""
    members: Floats
    """(expert,): the size of each ensemble; 0 for quantiles, whose spread needs no correction."""


@inner
def load_members(rounds: Rounds, row: int, cdfs: StepFunctions) -> int:
    """Fill `cdfs` from one row of ensembles, and return how many experts are awake.

    Each member that is present has equal mass. A missing one becomes a point with no mass.
    """
    experts, awake, steps, members = cdfs
    count, size = experts.shape
    for k in range(count):
        present = 0
        for value in rounds.quantiles[row, k]:
            if np.isfinite(value):
                experts[k, present] = value
                present += 1
        sort_row(experts, k, present)
        experts[k, present:] = experts[k, present - 1] if present else 0.0
        for j in range(size + 1):
            steps[k, j] = min(j / max(present, 1), 1.0)
        members[k], awake[k] = present, rounds.confidence[row, k] * (present > 0)
    return (awake > 0).sum()


@inner
def merge(experts: Floats, awake: Floats, points: Floats, owners: Ints) -> int:
    """Merge the awake experts' sorted values into `points`, and return how many there are.

    `owners` gets the expert that each point came from.
    """
    total = 0
    for k in range(len(awake)):
        if awake[k] > 0:
            old, new = total - 1, experts.shape[1] - 1
            total += experts.shape[1]
            while new >= 0:
                place = old + new + 1
                if old >= 0 and points[old] > experts[k, new]:
                    points[place], owners[place] = points[old], owners[old]
                    old -= 1
                else:
                    points[place], owners[place] = experts[k, new], k
                    new -= 1
    return total


@inner
def read_quantiles(points: Floats, heights: Floats, levels: Floats, out: Floats) -> None:
    """Write into `out` the first point at which the step function reaches each level."""
    i = 0
    for p in range(len(levels)):
        while (
            i < len(points) - 1 and heights[i] < levels[p] - 1e-9
        ):  # rounding must not decide a tie
            i += 1
        out[p] = points[i]


@inner
def step_crps(points: Floats, heights: Floats, outcome: float, low: float, high: float) -> float:
    """The CRPS of a step function F: the integral over [low, high] of (F(u) - 1{u >= outcome})²."""
    loss, left, height, total = 0.0, low, 0.0, len(points)
    for i in range(total + 1):
        right = min(max(points[i], low), high) if i < total else high
        split = min(max(outcome, left), right)
        loss += (split - left) * height**2 + (right - split) * (1 - height) ** 2
        if i < total:
            left, height = right, heights[i]
    return loss
