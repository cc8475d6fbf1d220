"""What the price experts share. They work on *moves*: changes of price, scaled to a size of 1.

A day without a price is skipped, so a move is always from one price to the next.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.errors import FitFailed
from ...core.history import History
from ..base import Fitted, require

FEWEST_MOVES = 60
RECALL = 250
"""How many prices a recursion runs over before it forecasts."""
FLAT_RUN = 5  # so many equal prices in a row are a stuck feed or a halt, not a calm market
STUCK = 10
PATHS = 4000
WIDEST = 100
"""No believable next-day quantile lies this many usual moves away."""


@dataclass(frozen=True)
class Sample:
    moves: Floats
    scale: float
    last: float

    @classmethod
    def known_at(cls, history: History, at: int) -> "Sample":
        prices = history.latest(np.array([at]), STUCK + 1)[0]
        if (prices == prices[-1]).all():
            raise FitFailed(f"The price has not moved for {STUCK} days.")
        changes = _without_flat_runs(training_changes(history, at))
        require(len(changes), FEWEST_MOVES, "price moves")
        scale = float(np.sqrt(np.mean(changes**2)))
        return cls(_rounded(changes / scale), scale, float(prices[-1]))

    @property
    def path(self) -> Floats:
        """The prices before and after each move, counted from the last."""
        return np.append(0, np.cumsum(self.moves)) - self.moves.sum()


@dataclass(frozen=True)
class FittedPrice(Fitted):
    scale: float
    last: float
    """The last price of the fit, from which `path` is counted."""
    seed: int

    @abstractmethod
    def ahead(self, path: Floats, days: int, levels: Floats, rng: np.random.Generator) -> Floats:
        """Quantiles of the total move over each of the next days, as (day, level)."""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        levels, days = history.frame.levels, days_ahead(history, gates, leads)
        answer = np.full((len(gates), len(levels)), np.nan)
        moments = np.unique(gates)
        for gate, prices in zip(moments, history.latest(moments, RECALL + 1), strict=True):
            here, prices = gates == gate, prices[np.isfinite(prices)]
            path = _rounded((prices - self.last) / self.scale)
            rng = np.random.default_rng([self.seed, gate])
            moves = self.ahead(path, int(days[here].max()), levels, rng)
            if np.abs(moves[0]).max() < WIDEST:
                answer[here] = prices[-1] + self.scale * moves[days[here] - 1]
        return answer


def training_changes(history: History, at: int) -> Floats:
    slots = history.training_slots(at)
    changes = history.values(at, slots) - history.latest(np.full(len(slots), at), 1, slots)[:, 0]
    return changes[np.isfinite(changes)]


def days_ahead(history: History, gates: Times, leads: Ints) -> Ints:
    """How many moves lie between the newest price and each interval. A holiday is none."""
    frame = history.frame
    newest = np.where(history.stale(gates), history.newest(gates), frame.expected(gates))
    return frame.slots(gates, leads) - newest


def simulated(first: Floats, moves: Floats, levels: Floats) -> Floats:
    """Exact quantiles for the first day, and those of simulated (day, path) moves for the rest."""
    return np.vstack([first, np.quantile(np.cumsum(moves, axis=0)[1:], levels, axis=1).T])


def _without_flat_runs(changes: Floats) -> Floats:
    run = np.cumsum(changes != 0)
    return changes[(changes != 0) | (np.bincount(run)[run] <= FLAT_RUN)]


def _rounded(values: Floats) -> Floats:
    # An optimiser magnifies the last bits, which differ between euros and cents.
    return values.round(7)
