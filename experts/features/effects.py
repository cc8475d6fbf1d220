"""What the weather and special days add to the load, as one number for each interval.

It is a ridge regression on up to some hundred features, which would be too many for a model of one
time of day. So it is fitted once for all times of day, with coefficients that change smoothly over
the day. The experts take the result, at an interval and at its lags, as a few features of theirs.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ...core.arrays import Arrays, Floats, Ints, nest, unnest
from ...core.time.calendar import LocalTime
from ...core.time.moments import DAY
from ..base import Fitted
from .cases import Cases, Timelines
from .effect_features import EffectFeatures
from .fourier import fourier_terms
from .margins import held_at_margin, range_of
from .scale import Scale

FEWEST_DAYS = 90
HARMONICS = 4
"""Of the time of day, in which each coefficient changes."""
PERSISTENCE = 0.9
"""The share of a residual that is still there a day later. It is differenced out before fitting."""
PENALTY = 4.0
DAILY_DISCOUNT = 0.9993


@dataclass(frozen=True)
class Effects(EffectFeatures):
    """The coefficients. With little history or a short range it has none, and the effect is 0.

    effect(t) = Σ feature(t) · coefficient(time of day of t), on the `Scale` of the fit
    """

    ranges: Floats
    """(2, feature): the least and the greatest value of each feature in training."""
    coefficients: Floats
    """(feature, time of day)"""

    @classmethod
    def fit(cls, cases: Cases, scale: Scale, penalty: float = PENALTY) -> "Effects":
        """Fit on the observed weather of some training cases. Experts with equal cases share it."""
        key = ("fitted effects", cases.column.tobytes(), scale, penalty)
        return cases.timelines.derived(key, lambda: _fit(cases, scale, penalty))

    def on(self, timelines: Timelines) -> Floats:
        """The effect (timeline, column). It is NaN before the first temperature."""

        def compute() -> Floats:
            effect = np.zeros(timelines.clock.shape)
            time_of_day = timelines.clock % DAY // timelines.frame.grid.step
            features = self.features(timelines) if self.coefficients.size else ()
            for place, feature in enumerate(features):
                held = held_at_margin(feature.values, self.ranges[:, place])
                effect += held * self.coefficients[place][time_of_day]
            return effect

        return timelines.derived(("effects", self.coefficients.tobytes()), compute)


@dataclass(frozen=True)
class FittedWithEffects(Fitted):
    """A fit that holds `Effects`, and saves them with its own arrays."""

    effects: Effects

    def save(self) -> Arrays:
        """Return every field as a plain array, with those of the effects under a prefix."""
        own = {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)[1:]}
        return own | nest("effects", {k: np.asarray(v) for k, v in vars(self.effects).items()})

    @classmethod
    def load(cls, arrays: Arrays) -> Self:
        """Undo `save`."""
        plain: dict[str, Any] = {name: a.item() if a.ndim == 0 else a for name, a in arrays.items()}
        own = {name: value for name, value in plain.items() if "/" not in name}
        return cls(effects=Effects(**unnest("effects", plain)), **own)  # pyright: ignore


def _fit(cases: Cases, scale: Scale, penalty: float) -> Effects:
    timelines, grid = cases.timelines.observed(), cases.grid
    effects = Effects(**Effects.choose(cases), ranges=np.empty(0), coefficients=np.empty(0))
    if cases.days < FEWEST_DAYS or timelines.frame.is_short_range:
        return effects
    values, scales, shapes = zip(*effects.features(timelines), strict=True)
    table = np.vstack([*values, scale.forward(timelines.values())]).T
    complete = timelines.known[0] & np.isfinite(table).all(axis=1)
    columns = cases.column[complete[cases.column] & complete[cases.column - grid.per_day]]
    if len(columns) < FEWEST_DAYS * grid.per_day // 2:
        return effects
    weights = DAILY_DISCOUNT ** ((columns[-1] - columns) / grid.per_day) * grid.hours
    time = LocalTime(timelines.clock[0, columns])
    time_of_day, groups = time.clock % DAY // grid.step, []
    for step in range(grid.per_day):
        rows = np.flatnonzero(time_of_day == step)
        differenced = table[columns[rows]] - PERSISTENCE * table[columns[rows] - grid.per_day]
        groups.append(
            (_less_weekday_means(differenced, time.weekday[rows], weights[rows]), weights[rows])
        )
    harmonic = np.tile(np.arange(1, HARMONICS + 1), 2)
    by_term = np.column_stack([np.ones(len(shapes)), np.outer(shapes, 1 / harmonic)])
    penalty_scale = np.array(scales)[:, None] * by_term
    # One round of Huber's reweighting, so that storms and outages count less.
    rough = _smooth_ridge(groups, penalty_scale, penalty)
    errors = [np.abs(rows @ np.append(-b, 1)) for (rows, _), b in zip(groups, rough.T, strict=True)]
    limit = 1.5 * np.concatenate(errors).mean() + 1e-12
    groups = [
        (rows, w * limit / np.maximum(e, limit))
        for (rows, w), e in zip(groups, errors, strict=True)
    ]
    coefficients = _smooth_ridge(groups, penalty_scale, penalty)
    return replace(effects, ranges=range_of(table[columns, :-1]), coefficients=coefficients)


def _less_weekday_means(rows: Floats, weekday: Ints, weights: Floats) -> Floats:
    """This equals fitting an unpenalised intercept for each weekday."""
    members = (weekday == np.arange(7)[:, None]) * weights
    return rows - (members @ rows / np.maximum(members.sum(axis=1, keepdims=True), 1e-12))[weekday]


def _smooth_ridge(
    groups: list[tuple[Floats, Floats]], penalty_scale: Floats, penalty: float
) -> Floats:
    """Ridge coefficients (feature, time of day) that are Fourier series in the time of day.

    `groups` has for each time of day its rows, with the outcome last, and their weights.
    `penalty_scale` is (feature, term of the series). The normal equations follow from each time of
    day's own, so the wide matrix of features times terms is never built.
    """
    (count, terms), times = penalty_scale.shape, len(groups)
    basis = np.column_stack([np.ones(times), fourier_terms(np.arange(times) / times, HARMONICS)])
    rooted = (rows * np.sqrt(weights)[:, None] for rows, weights in groups)
    products = np.array([rows.T @ rows for rows in rooted])
    pairs = basis[:, :, None] * basis[:, None, :]
    gram = np.tensordot(products[:, :-1, :-1], pairs, (0, 0)).transpose(0, 2, 1, 3)
    scales = penalty_scale.ravel()
    gram = gram.reshape(count * terms, -1) * np.outer(scales, scales)
    gram[np.diag_indices_from(gram)] += penalty
    solution = np.linalg.solve(gram, (products[:, :-1, -1].T @ basis).ravel() * scales)
    return (solution * scales).reshape(count, terms) @ basis.T
