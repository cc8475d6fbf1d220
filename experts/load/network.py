"""The expert `network`: a small neural network, trained by scikit-learn and kept as arrays."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .tabular import FittedTabular, TableSpec, Tabular

WIDTH = 96
EPOCHS, WEIGHT_DECAY = 24, 0.7
SHORT_RANGE_EPOCHS, SHORT_RANGE_WEIGHT_DECAY = 36, 0.03
"""Hours ahead each interval is a new case. A day ahead, those of one day err together."""
FARTHEST = 6  # in standard deviations; a network is not to be trusted beyond its data


@dataclass(frozen=True)
class FittedNetwork(FittedTabular):
    """The `centre` and `spread` (feature,) that standardise the inputs, and three layers."""

    centre: Floats
    spread: Floats
    first: Floats
    """Each layer is (inputs + 1, outputs), with the biases last."""
    second: Floats
    last: Floats

    corrects_lasting_errors = True

    def regress(self, table: Floats) -> Floats:
        """Standardise the table, and pass it through two ReLU layers and a linear one."""
        values = _standardised(table, self.centre, self.spread)
        for layer in (self.first, self.second):
            values = np.maximum(values @ layer[:-1] + layer[-1], 0)
        return values @ self.last[:-1].ravel() + self.last[-1]


class Network(Tabular):
    """A `Tabular` expert whose regressor is a perceptron with hidden layers of 96 and 48 units."""

    fitted = FittedNetwork

    def learn(
        self, table: Floats, targets: Floats, weights: Floats, spec: TableSpec, seed: int
    ) -> FittedNetwork:
        """Train on cases drawn by weight, and average the networks of the later epochs."""
        from sklearn.neural_network import MLPRegressor

        centre, rng = table.mean(axis=0), np.random.default_rng(seed)
        # Holidays are rare, and would be huge if they were scaled by their spread.
        flags = ((table == 0) | (table == 1)).all(axis=0)
        spread = np.where(flags | (table.std(axis=0) < 1e-9), 0.5, table.std(axis=0))
        inputs = _standardised(table, centre, spread).astype(np.float32)
        targets = targets.astype(np.float32)
        epochs = SHORT_RANGE_EPOCHS if spec.is_short_range else EPOCHS
        network = MLPRegressor(
            hidden_layer_sizes=(WIDTH, WIDTH // 2),
            alpha=SHORT_RANGE_WEIGHT_DECAY if spec.is_short_range else WEIGHT_DECAY,
            batch_size=min(256, len(table)),  # pyright: ignore[reportArgumentType]
            learning_rate_init=0.003,
            shuffle=False,
            random_state=seed,
        )
        snapshots = []
        for _ in range(epochs):
            rows = rng.choice(len(table), len(table), p=weights / weights.sum())
            network.partial_fit(inputs[rows], targets[rows])
            layers = zip(network.coefs_, network.intercepts_, strict=True)
            snapshots.append([np.vstack(layer) for layer in layers])
        # The mean of the late epochs' weights is much steadier than the last epoch's.
        late = zip(*snapshots[epochs // 2 :], strict=True)
        first, second, last = (np.sum(layer, axis=0) / np.float64(len(layer)) for layer in late)
        return FittedNetwork(
            **vars(spec), centre=centre, spread=spread, first=first, second=second, last=last
        )


def _standardised(table: Floats, centre: Floats, spread: Floats) -> Floats:
    return ((table - centre) / spread).clip(-FARTHEST, FARTHEST)
