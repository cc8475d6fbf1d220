"""Trains a small neural network by Adam (Kingma and Ba, 2015), and runs it.

A *layer* is an array (inputs + 1, outputs), with the biases last. Training is the dearest part of
a refit. scikit-learn's `MLPRegressor` takes twice as long, and lacks Huber's loss.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats

HIDDEN = (96, 48)
RATE, MOMENTUM, SQUARE_MOMENTUM = 0.003, 0.9, 0.999


class Recipe(NamedTuple):
    """How a network is trained."""

    epochs: int
    weight_decay: float
    batch: int = 256
    most_per_epoch: int = 50_000
    huber: float = np.inf
    """The error beyond which the loss grows linearly, and no longer with its square."""


def activations(layers: list[Floats], inputs: Floats) -> list[Floats]:
    """The inputs (case, feature), and what each layer gives. All but the last are rectified."""
    values = [inputs]
    for layer in layers:
        output = values[-1] @ layer[..., :-1, :]
        output += layer[..., -1:, :]
        values.append(output if layer is layers[-1] else np.maximum(output, 0, out=output))
    return values


def gradient(layers: list[Floats], inputs: Floats, targets: Floats, recipe: Recipe) -> Floats:
    """Of (Σ loss + weight_decay · Σ weight² / 2) / cases, by each number in `layers` in turn."""
    *values, output = activations(layers, inputs)
    slope, parts = (output - targets[:, None]).clip(-recipe.huber, recipe.huber), []
    for layer, given in zip(layers[::-1], values[::-1], strict=True):
        parts += [slope.sum(axis=0), given.T @ slope + recipe.weight_decay * layer[:-1]]
        if given is not inputs:
            slope = np.dot(slope, layer[:-1].T)
            slope *= given > 0
    return np.concatenate(parts[::-1], axis=None) / len(inputs)


def trained_layers(
    inputs: Floats, targets: Floats, weights: Floats, recipe: Recipe, seed: int
) -> list[Floats]:
    """Train on cases drawn by weight, and average the networks of the later epochs."""
    rng, sizes = np.random.default_rng(seed), (inputs.shape[1], *HIDDEN, 1)
    inputs, targets = inputs.astype(np.float32), targets.astype(np.float32)
    first = [rng.uniform(-1, 1, (m + 1) * n) * np.sqrt(6 / (m + n)) for m, n in pairwise(sizes)]
    numbers = np.concatenate(first, dtype=np.float32)
    layers, (mean, square) = _as_layers(numbers, sizes), np.zeros((2, len(numbers)), np.float32)
    count, step, snapshots = min(len(inputs), recipe.most_per_epoch), 0, []
    for _ in range(recipe.epochs):
        drawn = rng.choice(len(inputs), count, p=weights / weights.sum())
        for rows in np.array_split(drawn, -(-count // recipe.batch)):
            slope, step = gradient(layers, inputs[rows], targets[rows], recipe), step + 1
            mean += (1 - MOMENTUM) * (slope - mean)
            square += (1 - SQUARE_MOMENTUM) * (slope**2 - square)
            rate = RATE * (1 - SQUARE_MOMENTUM**step) ** 0.5 / (1 - MOMENTUM**step)
            numbers -= rate * mean / (np.sqrt(square) + 1e-8)
        snapshots.append(numbers.copy())
    # The mean of the late epochs' weights is much steadier than the last epoch's.
    late = np.array(snapshots[recipe.epochs // 2 :], np.float64)
    return _as_layers(late.mean(axis=0), sizes)


def _as_layers(numbers: Floats, sizes: tuple[int, ...]) -> list[Floats]:
    """Views, so that a step on `numbers` moves the layers."""
    shapes = [(inputs + 1, outputs) for inputs, outputs in pairwise(sizes)]
    parts = np.split(numbers, np.cumsum([rows * columns for rows, columns in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
