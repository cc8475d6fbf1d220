"""The chain of learners: spread, then panels, then the mix, then recalibration."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ...configs.aggregator import AggregatorSettings, Options
from ...core.arrays import Arrays, Floats, Mask, nest, unnest
from ...core.history import Frame, History
from ...core.names import POINT_MEAN
from ...core.time.schedule import Rows
from ..plan import Turn
from .mix import Mix, Mixed
from .pending import Ledger
from .recalibration import Recalibration
from .spread import Spread

PANEL = Options.model_validate({"method": "aa", "fixed_share": 0.001})


class Role(NamedTuple):
    """What the chain needs to know of one expert."""

    name: str
    gives_points: bool = False
    """It may answer with the same value at every level."""
    in_mean: bool = False
    panel: str | None = None


@dataclass(frozen=True)
class ExpertForecasts:
    """Forecasters side by side."""

    names: list[str]
    quantiles: Floats
    """(row, forecaster, level); 0 where the confidence is."""
    confidence: Floats

    @classmethod
    def one(cls, name: str, quantiles: Floats, of: "ExpertForecasts") -> "ExpertForecasts":
        """A forecaster that is made of others, and as awake as the most awake of them."""
        rounded = quantiles.astype(of.quantiles.dtype)
        return cls([name], rounded[:, None], of.confidence.max(axis=1)[:, None])

    def only(self, names: list[str]) -> "ExpertForecasts":
        places = [self.names.index(name) for name in names]
        return ExpertForecasts(names, self.quantiles[:, places], self.confidence[:, places])

    def beside(self, other: "ExpertForecasts") -> "ExpertForecasts":
        quantiles = np.concatenate([self.quantiles, other.quantiles], axis=1)
        confidence = np.hstack([self.confidence, other.confidence])
        return ExpertForecasts(self.names + other.names, quantiles, confidence)


@dataclass(frozen=True)
class Issued:
    experts: ExpertForecasts
    """What entered the mix."""
    members: ExpertForecasts
    """What entered the panels."""
    mixed: Mixed
    published: Floats
    outcomes: Floats
    """The outcomes that were learned from."""


class Link(Protocol):
    def save(self) -> Arrays: ...

    def restore(self, saved: Arrays) -> None: ...


class Chain:
    def __init__(self, settings: AggregatorSettings, frame: Frame, roles: list[Role]) -> None:
        self.frame, levels, lanes = frame, frame.levels, frame.schedule.lanes
        averaged = [role.name for role in roles if role.in_mean]
        self.averaged = averaged if len(averaged) > 1 else []
        mean = [POINT_MEAN] * bool(self.averaged)
        self.ledger = Ledger(settings.learn_after, settings.learn_within)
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
        self.mix = Mix(settings, names, levels, lanes)
        self.recalibration = Recalibration(frame) if settings.recalibrate else None

    def run(self, history: History, rows: Rows, answers: ExpertForecasts, detailed: Mask) -> Issued:
        """Issue the rows of one span, learning from each outcome as it becomes known."""
        turn = self.ledger.turn(history, rows)
        if self.averaged:
            answers = answers.beside(_mean_of_points(answers.only(self.averaged)))
        elif self.spread.names:  # the caller's points must stay as they were delivered
            answers = replace(answers, quantiles=answers.quantiles.copy())
        if self.spread.names:
            self._give_spread(turn, history, rows, answers)
        experts = answers.only([name for name in self.mix.names if name not in self.panels])
        members = answers.only([name for panel in self.panels.values() for name in panel.names])
        for name, panel in self.panels.items():
            own = members.only(panel.names)
            said = panel.play(turn, own.quantiles, own.confidence, np.zeros_like(detailed))
            experts = experts.beside(ExpertForecasts.one(name, np.nan_to_num(said.quantiles), own))
        mixed = self.mix.play(turn, experts.quantiles, experts.confidence, detailed)
        published = mixed.quantiles
        if self.recalibration:
            published = self.recalibration.play(turn, published)
        return Issued(experts, members, mixed, published, turn.outcomes[np.isfinite(turn.outcomes)])

    def save(self) -> Arrays:
        saved: Arrays = {}
        for name, link in self._links().items():
            saved |= nest(name, link.save())
        return saved

    def restore(self, saved: Arrays) -> None:
        """A link that has just joined starts afresh."""
        for name, link in self._links().items():
            if own := unnest(name, saved):
                link.restore(own)

    def _links(self) -> dict[str, Link]:
        links: dict[str, Link] = {"ledger": self.ledger, "spread": self.spread, "mix": self.mix}
        links |= {f"panel {name}": panel for name, panel in self.panels.items()}
        return links | ({"recalibration": self.recalibration} if self.recalibration else {})

    def _give_spread(
        self, turn: Turn, history: History, rows: Rows, answers: ExpertForecasts
    ) -> None:
        """Replace the points among the answers."""
        places = np.array([answers.names.index(name) for name in self.spread.names])
        lowest, highest = answers.quantiles[:, places, 0], answers.quantiles[:, places, -1]
        is_point = (lowest == highest) & (answers.confidence[:, places] > 0)
        points = np.where(is_point, lowest, np.nan).astype(np.float64, order="C")
        hours = self.frame.local(rows.slots).hour.astype(np.int64)
        quantiles = self.spread.play(turn, points, hours, _widening(history, rows))
        row, who = np.nonzero(is_point)
        answers.quantiles[row, places[who]] = quantiles[row, who]


def _mean_of_points(points: ExpertForecasts) -> ExpertForecasts:
    total = points.confidence.sum(axis=1, dtype=np.float64)
    weighted = points.confidence * points.quantiles[:, :, 0].astype(np.float64)
    mean = weighted.sum(axis=1) / np.where(total, total, 1)
    return ExpertForecasts.one(
        POINT_MEAN, np.repeat(mean[:, None], points.quantiles.shape[2], 1), points
    )


def _widening(history: History, rows: Rows) -> Floats:
    """How much larger errors are for outcomes being late. They grow fast for hours, then slowly."""
    frame = history.frame

    def growth(newest: np.ndarray) -> Floats:
        hours = np.clip(rows.slots - newest, 1, 60 * frame.grid.per_day) * frame.grid.hours
        return (hours / (hours + 6)) ** 0.8 * (1 + hours / 400)

    late = growth(history.newest(rows.gates)) / growth(frame.expected(rows.gates))
    return np.where(history.stale(rows.gates), late, 1.0)
