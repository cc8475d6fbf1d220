"""The expert `network`: a small neural network, which is kept as plain arrays."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .perceptron import Recipe, activations, trained_layers
from .tabular import FittedTabular, TableSpec, Tabular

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
        inputs = standardised(table, self.centre, self.spread)
        outputs = activations([self.first, self.second, self.last], inputs)[-1]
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


def centre_and_spread(table: Floats) -> tuple[Floats, Floats]:
    """Each feature's mean, and what it is divided by."""
    # Holidays are rare, and would be huge if they were scaled by their spread.
    flags, deviation = ((table == 0) | (table == 1)).all(axis=0), table.std(axis=0)
    return table.mean(axis=0), np.where(flags | (deviation < 1e-9), 0.5, deviation)


def standardised(table: Floats, centre: Floats, spread: Floats) -> Floats:
    """The network's inputs."""
    return ((table - centre) / spread).clip(-FARTHEST, FARTHEST)
