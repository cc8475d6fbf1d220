"""The chain of learners: the mean of points, spread, panels, demotion, mix and recalibration."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...configs.aggregator import AggregatorSettings, Options
from ...core.arrays import Arrays, Floats, Mask, nest, unnest
from ...core.history import Frame, History
from ...core.names import POINT_MEAN
from ...core.time.schedule import Rows
from ..plan import SpanPlan
from .demotion import Demotion
from .mix import Mix, Mixed
from .pending import PendingForecasts
from .point_mean import PointMean
from .recalibration import Recalibration
from .spread import Spread

PANEL = Options.model_validate({"method": "aa", "fixed_share": 0.001})
Learner = PendingForecasts | PointMean | Spread | Demotion | Mix | Recalibration


class Role(NamedTuple):
    """How the chain treats one expert."""

    name: str
    gives_points: bool = False
    """It may give a point forecast, as the same value at every level, which then gets a spread."""
    in_mean: bool = False
    """Its points go into the mean of point forecasts, which joins the mix as one more expert."""
    panel: str | None = None
    """The panel that it belongs to, if any. A panel is a mix that then acts as one expert."""


@dataclass(frozen=True)
class ExpertForecasts:
    """The forecasts of several experts for the same rows. A row is one gate and lead."""

    names: list[str]
    quantiles: Floats
    """(row, expert, level); 0 where the confidence is 0."""
    confidence: Floats
    """(row, expert), in [0, 1]."""

    @classmethod
    def one(cls, name: str, quantiles: Floats, of: "ExpertForecasts") -> "ExpertForecasts":
        """Make one expert of (row, level) quantiles, with the highest confidence among `of`."""
        rounded = quantiles.astype(of.quantiles.dtype)
        return cls([name], rounded[:, None], of.confidence.max(axis=1)[:, None])

    def only(self, names: list[str]) -> "ExpertForecasts":
        """Select these experts, in this order."""
        places = [self.names.index(name) for name in names]
        return ExpertForecasts(names, self.quantiles[:, places], self.confidence[:, places])

    def joined(self, other: "ExpertForecasts") -> "ExpertForecasts":
        """Append the experts of `other`."""
        quantiles = np.concatenate([self.quantiles, other.quantiles], axis=1)
        confidence = np.hstack([self.confidence, other.confidence])
        return ExpertForecasts(self.names + other.names, quantiles, confidence)


@dataclass(frozen=True)
class Issued:
    """What the chain produced for one span, on the transformed scale (see `Transform`)."""

    experts: ExpertForecasts
    """The forecasts that entered the mix, after points got their spread."""
    members: ExpertForecasts
    """The forecasts that entered the panels."""
    mixed: Mixed
    """The mix and its weights, before recalibration."""
    published: Floats
    """(row, level): the final quantiles; NaN where every expert was asleep."""
    outcomes: Floats
    """The outcomes that were learned from."""


class Chain:
    """The learners of one series, with their state.

    - `PointMean` averages the point forecasts into one more.
    - `Spread` turns point forecasts into quantiles.
    - Each panel, a `Mix` by the aggregating algorithm, turns its members into one expert.
    - `Demotion` lowers the confidence of an expert that has just been far behind that mean.
    - The main `Mix` combines the experts by the method in the settings.
    - `Recalibration`, if it is on, corrects the width of the result.

    `PendingForecasts` decides for all of them when each forecast is learned from.
    """

    def __init__(
        self,
        settings: AggregatorSettings,
        frame: Frame,
        roles: list[Role],
        recalibration_slower: int = 1,
    ) -> None:
        self.frame, levels, lanes = frame, frame.levels, frame.schedule.lanes
        averaged = [role.name for role in roles if role.in_mean]
        self.averaged = averaged if len(averaged) > 1 else []
        mean = [POINT_MEAN] * bool(self.averaged)
        self.pending = PendingForecasts(settings.learn_after, settings.learn_within)
        self.point_mean = PointMean(self.averaged, frame.schedule.rows_per_day)
        self.spread = Spread(
            [role.name for role in roles if role.gives_points] + mean, self.averaged, frame
        )
        self.panels = {
            panel: Mix(PANEL, [role.name for role in roles if role.panel == panel], levels, lanes)
            for panel in dict.fromkeys(role.panel for role in roles if role.panel)
        }
        if settings.bounds:
            bounds = tuple(frame.transform.forward(np.array(settings.bounds)).tolist())
            settings = settings.model_copy(update={"bounds": bounds})
        names = [role.name for role in roles if not role.panel] + mean + list(self.panels)
        self.names = names
        """What enters the mix."""
        # The other methods are as their papers have them, and some come with a bound on regret.
        demotes = self.averaged and settings.method == "boa"
        self.demotion = Demotion(names, frame.schedule.rows_per_day) if demotes else None
        self.mix = Mix(settings, names, levels, lanes)
        self.recalibration = (
            Recalibration(frame, recalibration_slower) if settings.recalibrate else None
        )

    def run(self, history: History, rows: Rows, answers: ExpertForecasts, detailed: Mask) -> Issued:
        """Issue the rows of one span, learning from each outcome as it becomes known.

        Args:
            history: the outcomes, and when each became known.
            rows: the gates and leads to forecast.
            answers: the experts' forecasts for them, on the transformed scale.
            detailed: (row,), the rows whose weights are wanted level by level.
        """
        span = self.pending.plan_span(history, rows)
        if self.averaged:
            answers = answers.joined(self._mean_of_points(span, answers.only(self.averaged)))
        elif self.spread.names:  # the caller's points must stay as they were delivered
            answers = replace(answers, quantiles=answers.quantiles.copy())
        if self.spread.names:
            self._give_spread(span, history, rows, answers)
        experts = answers.only([name for name in self.mix.names if name not in self.panels])
        members = answers.only([name for panel in self.panels.values() for name in panel.names])
        for name, panel in self.panels.items():
            own = members.only(panel.names)
            mixed = panel.run(span, own.quantiles, own.confidence, np.zeros_like(detailed))
            experts = experts.joined(ExpertForecasts.one(name, np.nan_to_num(mixed.quantiles), own))
        confidence = experts.confidence
        if self.demotion:
            medians = experts.quantiles[:, :, np.searchsorted(self.frame.levels, 0.5)]
            confidence = self.demotion.run(span, medians, confidence)
        mixed = self.mix.run(span, experts.quantiles, confidence, detailed)
        published = mixed.quantiles
        if self.recalibration:
            published = self.recalibration.run(span, published)
        return Issued(experts, members, mixed, published, span.outcomes[np.isfinite(span.outcomes)])

    def save(self) -> Arrays:
        """Return the state of every learner as named plain arrays."""
        saved: Arrays = {}
        for name, learner in self._learners().items():
            saved |= nest(name, learner.save())
        return saved

    def restore(self, saved: Arrays) -> None:
        """Resume from what `save` returned. A learner that is not in it starts afresh."""
        for name, learner in self._learners().items():
            if own := unnest(name, saved):
                learner.restore(own)

    def _learners(self) -> dict[str, Learner]:
        """Each part that has a state, by the name under which stores keep it."""
        always = {"ledger": self.pending, "spread": self.spread, "mix": self.mix}
        panels = {f"panel {name}": panel for name, panel in self.panels.items()}
        first = {"point mean": self.point_mean} if self.averaged else {}
        optional = {"demotion": self.demotion, "recalibration": self.recalibration}
        return {**first, **always, **panels, **{name: one for name, one in optional.items() if one}}

    def _mean_of_points(self, span: SpanPlan, answers: ExpertForecasts) -> ExpertForecasts:
        points = answers.quantiles[:, :, 0].astype(np.float64, order="C")
        mean = self.point_mean.run(span, points, np.ascontiguousarray(answers.confidence))
        at_each_level = np.repeat(mean[:, None], answers.quantiles.shape[2], 1)
        return ExpertForecasts.one(POINT_MEAN, at_each_level, answers)

    def _give_spread(
        self, span: SpanPlan, history: History, rows: Rows, answers: ExpertForecasts
    ) -> None:
        """Replace each point forecast in `answers` by quantiles, in place."""
        places = np.array([answers.names.index(name) for name in self.spread.names])
        lowest, highest = answers.quantiles[:, places, 0], answers.quantiles[:, places, -1]
        is_point = (lowest == highest) & (answers.confidence[:, places] > 0)
        points = np.where(is_point, lowest, np.nan).astype(np.float64, order="C")
        hours = self.frame.local(rows.slots).hour.astype(np.int64)
        quantiles = self.spread.run(span, points, hours, _lateness_factor(history, rows))
        row, who = np.nonzero(is_point)
        answers.quantiles[row, places[who]] = quantiles[row, who]


def _lateness_factor(history: History, rows: Rows) -> Floats:
    """How much larger errors are because recent outcomes are late: (row,), 1 if they are on time.

    Errors are taken to grow fast for the first hours since the newest outcome, and then slowly.
    """
    frame = history.frame

    def growth(newest: np.ndarray) -> Floats:
        hours = np.clip(rows.slots - newest, 1, 60 * frame.grid.per_day) * frame.grid.hours
        return (hours / (hours + 6)) ** 0.8 * (1 + hours / 400)

    late = growth(history.newest(rows.gates)) / growth(frame.expected(rows.gates))
    return np.where(history.stale(rows.gates), late, 1.0)
