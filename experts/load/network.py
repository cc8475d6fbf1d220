"""The expert `network`: a small neural network, trained by scikit-learn and kept as arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from .tabular import MOST_CASES, FittedTabular, TableSpec, Tabular


class Recipe(NamedTuple):
    """How a network is trained."""

    epochs: int
    weight_decay: float
    batch: int = 256
    most_per_epoch: int = MOST_CASES
    huber: float | None = None
    """The error beyond which the loss grows linearly, and no longer with its square."""


WIDTH = 96
RECIPE = Recipe(epochs=24, weight_decay=0.7)
SHORT_RANGE_RECIPE = Recipe(epochs=36, weight_decay=0.03)
"""Hours ahead each interval is a new case. A day ahead, those of one day err together."""
FARTHEST = 6  # in standard deviations; a network is not to be trusted beyond its data


@dataclass(frozen=True)
class FittedNetwork(FittedTabular):
    """The `centre` and `spread` (feature,) that standardise the inputs, and three layers."""

    centre: Floats
    spread: Floats
    first: Floats
    """Each layer is (inputs + 1, outputs), with the biases last. A further axis before those holds
    several networks, whose outputs are averaged."""
    second: Floats
    last: Floats

    corrects_lasting_errors = True

    def regress(self, table: Floats) -> Floats:
        """Standardise the table, and pass it through two ReLU layers and a linear one."""
        values = standardised(table, self.centre, self.spread)
        for layer in (self.first, self.second):
            values = np.maximum(values @ layer[..., :-1, :] + layer[..., -1:, :], 0)
        outputs = values @ self.last[..., :-1, :] + self.last[..., -1:, :]
        return np.atleast_2d(outputs[..., 0]).mean(axis=0)


class Network(Tabular):
    """A `Tabular` expert whose regressor is a perceptron with hidden layers of 96 and 48 units."""

    fitted = FittedNetwork

    def learn(
        self, table: Floats, targets: Floats, weights: Floats, spec: TableSpec, seed: int
    ) -> FittedNetwork:
        """Train one network, with squared loss."""
        centre, spread = centre_and_spread(table)
        recipe = SHORT_RANGE_RECIPE if spec.is_short_range else RECIPE
        inputs = standardised(table, centre, spread)
        first, second, last = trained_layers(inputs, targets, weights, recipe, seed)
        return FittedNetwork(
            **vars(spec), centre=centre, spread=spread, first=first, second=second, last=last
        )


def trained_layers(
    inputs: Floats, targets: Floats, weights: Floats, recipe: Recipe, seed: int
) -> list[Floats]:
    """Train on cases drawn by weight, and average the networks of the later epochs."""
    from sklearn.neural_network import MLPRegressor

    rng, snapshots = np.random.default_rng(seed), []
    inputs, targets = inputs.astype(np.float32), targets.astype(np.float32)
    count = min(len(inputs), recipe.most_per_epoch)
    network = MLPRegressor(
        hidden_layer_sizes=(WIDTH, WIDTH // 2),
        alpha=recipe.weight_decay,
        batch_size=min(recipe.batch, count),  # pyright: ignore[reportArgumentType]
        learning_rate_init=0.003,
        shuffle=False,
        random_state=seed,
    )
    for epoch in range(recipe.epochs):
        rows = rng.choice(len(inputs), count, p=weights / weights.sum())
        batch, wanted = inputs[rows], targets[rows]
        if epoch and recipe.huber:
            # Moving far targets nearer gives the squared loss the gradient of Huber's.
            given = np.asarray(network.predict(batch), np.float32)
            wanted = wanted.clip(given - recipe.huber, given + recipe.huber)
        network.partial_fit(batch, wanted)
        layers = zip(network.coefs_, network.intercepts_, strict=True)
        snapshots.append([np.vstack(layer) for layer in layers])
    # The mean of the late epochs' weights is much steadier than the last epoch's.
    late = zip(*snapshots[recipe.epochs // 2 :], strict=True)
    return [np.sum(layer, axis=0) / np.float64(len(layer)) for layer in late]


def centre_and_spread(table: Floats) -> tuple[Floats, Floats]:
    """Each feature's mean, and what it is divided by."""
    # Holidays are rare, and would be huge if they were scaled by their spread.
    flags, deviation = ((table == 0) | (table == 1)).all(axis=0), table.std(axis=0)
    return table.mean(axis=0), np.where(flags | (deviation < 1e-9), 0.5, deviation)


def standardised(table: Floats, centre: Floats, spread: Floats) -> Floats:
    """The network's inputs."""
    return ((table - centre) / spread).clip(-FARTHEST, FARTHEST)
