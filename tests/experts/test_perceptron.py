"""The networks' training, against finite differences and scikit-learn."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.special import huber
from sklearn.neural_network import MLPRegressor

from gridchorus.experts.load.perceptron import (
    HIDDEN,
    RATE,
    Recipe,
    activations,
    gradient,
    trained_layers,
)


def output(layers, inputs):
    return activations(layers, inputs)[-1][:, 0]


@pytest.mark.parametrize("limit", [np.inf, 0.5])
def test_the_gradient_is_the_slope_of_the_loss(limit):
    rng, recipe = np.random.default_rng(0), Recipe(1, weight_decay=0.3, huber=limit)
    layers = [rng.normal(size=(m + 1, n)) for m, n in pairwise([3, 5, 4, 1])]
    inputs, targets = rng.normal(size=(20, 3)), rng.normal(size=20)

    def loss():
        errors = huber(min(limit, 1e9), output(layers, inputs) - targets)
        return (errors.sum() + 0.3 / 2 * sum((layer[:-1] ** 2).sum() for layer in layers)) / 20

    slopes, before = [], loss()
    for layer in layers:
        for place in np.ndindex(layer.shape):
            layer[place] += 1e-7
            slopes.append((loss() - before) / 1e-7)
            layer[place] -= 1e-7
    np.testing.assert_allclose(gradient(layers, inputs, targets, recipe), slopes, atol=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_it_learns_a_surface_as_well_as_scikit_learn():
    rng = np.random.default_rng(1)
    inputs, fresh = rng.normal(size=(2, 4000, 3))
    truth, fresh_truth = (np.sin(x[:, 0]) + x[:, 1] * x[:, 2] for x in (inputs, fresh))
    targets = truth + rng.normal(0, 0.3, 4000)
    layers = trained_layers(inputs, targets, np.ones(4000), Recipe(20, 0.01), seed=0)
    theirs = MLPRegressor(
        hidden_layer_sizes=HIDDEN,
        alpha=0.01,
        batch_size=256,
        learning_rate_init=RATE,
        max_iter=20,
        random_state=0,
    ).fit(inputs, targets)
    errors = [
        np.abs(f - fresh_truth).mean() for f in (output(layers, fresh), theirs.predict(fresh))
    ]
    assert errors[0] < min(1.1 * errors[1], 0.1)


def test_cases_count_by_their_weight_and_far_ones_less_under_hubers_loss():
    inputs, targets = np.zeros((2000, 1)), np.tile([0.0, 10.0], 1000)
    weights = np.tile([4.0, 1.0], 1000)

    def learned(**loss):
        layers = trained_layers(inputs, targets, weights, Recipe(60, 0.0, **loss), seed=0)
        return output(layers, inputs[:1])[0]

    assert learned() == pytest.approx(2, abs=0.1)
    assert learned(huber=1.0) == pytest.approx(0.25, abs=0.05)  # where 4 · x = 1 · huber
