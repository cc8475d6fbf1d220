"""What `ridge` and `recent_profile` share: a ridge regression for each time of day and gap.

  asinh(load / asinh_scale) = prior + intercept + features · coefficients

The prior is a fixed forecast from past loads, so a model with few cases stays near it.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import Frame, History
from ...core.time.moments import DAY
from ..base import require
from ..features import weather
from ..features.cases import Cases, relative_error
from ..features.effects import Effects, FittedWithEffects
from ..features.margins import held_at_margin, range_of
from ..features.model_keys import assign_models, scheduled_gaps, training_sets
from ..features.regressors import Design
from ..features.scale import Scale
from .linear import Regression, fit_huber, group_factors

DAILY_DISCOUNT = 0.9995
FEWEST_DAYS = 14
SAMPLED_MODELS = 5
"""On so many models it is tried how far each group of features is best shrunk."""


def discount(ages: Floats) -> Floats:
    """The usual weights of training cases that are so many days old."""
    return DAILY_DISCOUNT**ages


@dataclass(frozen=True)
class FittedDirect(FittedWithEffects):
    """The coefficients of every model. Subclasses write `design`."""

    keys: Ints
    """(model, 2): each model's time of day and gap."""
    knots: Floats
    asinh_scale: float
    annual: bool
    """Whether the time of year is a feature."""
    days: int
    """How many days it was trained on."""
    coefficients: Floats
    """(model, feature + 1), with the intercept last. NaN for a model that had too few cases."""
    ranges: Floats
    """(2, feature): the least and the greatest value of each feature in training."""

    @abstractmethod
    def design(self, cases: Cases) -> tuple[Design, Floats]:
        """The design matrix, and the prior forecast towards which the penalty shrinks."""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Points (n,) in the target's unit. NaN after a week with no outcome."""
        cases = Cases.to_predict(history, gates, leads)
        points = self.points(cases) + self.correction(history, gates, leads)
        return np.where(cases.outdated, np.nan, Scale(self.asinh_scale).back(points))

    def points(self, cases: Cases) -> Floats:
        """The regression's own forecasts, on the scale of the fit."""
        cases, model = assign_models(cases, self.keys)
        (design, prior), coefficients = self.design(cases), self.coefficients[model]
        slopes, intercepts = coefficients[:, :-1], coefficients[:, -1]
        held = held_at_margin(design.features, self.ranges)
        return prior + (held * slopes).sum(axis=1) + intercepts

    def correction(self, history: History, gates: Times, leads: Ints) -> Floats:
        """What is added to the `points`."""
        return np.zeros(len(gates))

    def confidence(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Below 1 while the history is short for the lead, as the mix would learn that slowly."""
        frame = history.frame
        hours = (frame.slots(gates, leads) - frame.expected(gates)) * frame.grid.hours
        return np.minimum(4 * _history_share(self.days, hours), 1)

    @classmethod
    def untrained(cls, cases: Cases, keys: Ints, log: bool = True) -> Self:
        """All that is needed to build the features of some training cases."""
        scale, nothing = Scale.of(cases.read(cases.column), log), np.empty(0)
        return cls(
            Effects.fit(cases, scale),
            keys,
            weather.knots_for(cases),
            scale.asinh_scale,
            cases.cover_a_year,
            cases.days,
            coefficients=nothing,
            ranges=nothing,
        )

    def trained(
        self, cases: Cases, at: int, weights: Callable[[Floats], Floats] = discount
    ) -> Self:
        """Fit every model with `fit_huber`. `weights` takes the cases' ages at `at`, in days."""
        # One scaling serves all models, and must not blow up a feature that is nearly constant.
        sample, _ = self.design(cases[np.arange(0, len(cases), 7)])
        penalty_scale, scale = _penalty_scale(sample), Scale(self.asinh_scale)

        def regressions(models: Ints) -> Iterator[tuple[int, Regression]]:
            for model, chosen in zip(models, training_sets(cases, self.keys[models]), strict=True):
                if len(chosen) < FEWEST_DAYS // 2:
                    continue
                design, prior = self.design(chosen)
                if (rows := np.isfinite(design.features).all(axis=1)).sum() < 3:
                    continue
                outcomes = scale.forward(chosen.read(chosen.column)) - prior
                ages = (at - cases.grid.start(chosen.slots[rows])) / DAY
                whole = design.features[rows], outcomes[rows], weights(ages)
                # With little history the lags, which are the standardised features, shrink more.
                share = _history_share(self.days, chosen.gap_hours[0])
                own_scale = penalty_scale * np.where(design.standardised, share, 1)
                yield model, Regression(*whole, own_scale)

        factors, ranges = np.ones(len(penalty_scale)), range_of(sample.features)
        if self.annual:  # with fewer cases the choice is chance, and flips from fit to fit
            sampled = regressions(self._sampled_models(cases.timelines.frame))
            factors = group_factors((one for _, one in sampled), sample.group)
        coefficients = np.full((len(self.keys), len(penalty_scale) + 1), np.nan)
        for model, one in regressions(np.arange(len(self.keys))):
            ranges = range_of(np.vstack([ranges, range_of(one.features)]))
            coefficients[model] = fit_huber(*one.shrunk(factors))
        return replace(self, coefficients=coefficients, ranges=ranges)

    def _sampled_models(self, frame: Frame) -> Ints:
        """Models from all over the day, and none of the spare ones for late outcomes."""
        scheduled = np.flatnonzero(self.keys[:, 1] <= scheduled_gaps(frame)[:, 1].max())
        return scheduled[
            (2 * np.arange(SAMPLED_MODELS) + 1) * len(scheduled) // (2 * SAMPLED_MODELS)
        ]


def _history_share(days: int, gap_hours: Floats) -> Floats:
    """The training days as a share, at most 1, of what the lags need. Long gaps need more."""
    return np.minimum((days - 7) / (365 * relative_error(gap_hours) ** 2), 1)


def _penalty_scale(design: Design) -> Floats:
    """Each feature's penalty scale, divided by its standard deviation if it is standardised."""
    complete = design.features[np.isfinite(design.features).all(axis=1)]
    require(len(complete), 2, "whole cases")
    spread = complete.std(axis=0)
    divisor = np.where(spread > 1e-9, spread, np.inf)
    return design.penalty_scale / np.where(design.standardised, divisor, 1)
