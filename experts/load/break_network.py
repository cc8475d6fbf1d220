"""The expert `break_network`: two neural networks that have practised on simulated breaks.

A real history has few breaks, so a model that is fitted on it holds on to the usual day for weeks
after one. These are also trained on copies of the history with many. They learn to tell from the
last days whether the usual day still holds, and so follow a break with no refit.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...core.arrays import Floats
from ...core.history import History
from ..base import Expert
from ..features.cases import Cases
from ..features.profiles import profiled, recent_departures
from ..features.scale import Scale
from ..features.simulated_breaks import with_breaks
from .network import FittedNetwork, centre_and_spread, standardised
from .perceptron import Recipe, trained_layers
from .tabular import FEWEST_DAYS, Table, TableSpec, drawn, training_set

TRUE_CASES = 30_000
COPIES, CASES_PER_COPY = 12, 5_000
RECIPE = Recipe(epochs=24, weight_decay=0.4, batch=512, most_per_epoch=40_000, huber=0.5)
"""The first days of a break cannot be foreseen. With squared loss they would count the most."""


@dataclass(frozen=True)
class FittedBreakNetwork(FittedNetwork):
    """The layers of both networks."""

    @staticmethod
    def table_and_naive(cases: Cases, spec: TableSpec) -> tuple[Floats, Floats]:
        """The lean network's columns, and then those that only the rich one has."""
        lean, further, naive = _columns(cases, spec)
        return np.hstack([lean, further]), naive


class BreakNetwork(Expert):
    """Forecasts a point as a `Tabular` expert does, by the mean of a rich and a lean network.

    The lean one knows the weather only by its `Effects`, and does not know the season. It is the
    better one where weather forecasts are poor.
    """

    fitted = FittedBreakNetwork
    gives_points = True

    def fit(self, history: History, at: int) -> FittedBreakNetwork:
        """Train both networks on the history as it was, and on copies of it with breaks."""
        cases, rng = Cases.to_fit(history, at, FEWEST_DAYS), np.random.default_rng(history.seed)
        spec, true = TableSpec.of(cases), drawn(cases, TRUE_CASES, rng)
        # One copy at a time, since each keeps the features that were made from it.
        copies = (with_breaks(cases, Scale(spec.asinh_scale), rng) for _ in range(COPIES))
        samples = chain([true], (drawn(copy, CASES_PER_COPY, rng) for copy in copies))
        table, targets, weights, spec = training_set(
            samples, spec, FittedBreakNetwork.table_and_naive
        )
        centre, spread = centre_and_spread(table)
        inputs = standardised(table, centre, spread)
        width = _columns(true[np.arange(1)], spec)[0].shape[1]
        rich = trained_layers(inputs, targets, weights, RECIPE, history.seed)
        lean = trained_layers(inputs[:, :width], targets, weights, RECIPE, history.seed + 1)
        # With zeros for the further columns, its first layer has the shape of the rich one's.
        lean[0] = np.insert(lean[0], [width] * (len(centre) - width), 0, axis=0)
        first, second, last = map(np.stack, zip(rich, lean, strict=True))
        return FittedBreakNetwork(
            **vars(spec), centre=centre, spread=spread, first=first, second=second, last=last
        )


def _columns(cases: Cases, spec: TableSpec) -> tuple[Floats, Floats, Floats]:
    """The lean network's table, the further columns of the rich one, and the naive forecast."""
    (parts, loads, naive), scale = Table.of(cases, spec), Scale(spec.asinh_scale)
    forecast, departures = profiled(cases, scale, spec.effects)
    height, stretches = (forecast - loads["week_mean"])[:, None], _stretches(cases, scale)
    signs_of_a_break = [
        forecast - naive,
        departures,
        recent_departures(cases, scale, spec.effects),
        stretches,
        height,
        height * stretches,
    ]
    lean = [parts.clock, parts.days_and_lags, parts.effect_changes, *signs_of_a_break]
    further = [parts.season, parts.further_inputs, parts.temperature]
    return np.column_stack(lean), np.hstack(further), naive


def _stretches(cases: Cases, scale: Scale) -> Floats:
    """How much more the load varied in the last day than in the last week, and in that week than
    in the last two: (case, 2), as the logarithms of ratios of standard deviations."""

    def loads() -> Floats:
        return scale.forward(cases.timelines.values())

    def log_spread(days: int) -> Floats:
        mean = cases.recent_mean(("load", scale), loads, days)
        square = cases.recent_mean(("squared load", scale), lambda: loads() ** 2, days)
        return np.log((square - mean**2).clip(min=1e-8)) / 2

    return -np.diff(np.column_stack([log_spread(days) for days in (1, 7, 14)]))
