"""What the price experts share.

A *move* is a change from one price to the next, divided by the root mean square of such changes in
training. A day without a price is skipped. Prices are logarithms, unless `transform = "none"`.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.errors import FitFailed
from ...core.history import History
from ..base import Fitted, require

FEWEST_MOVES = 60
LOOKBACK = 250
"""How many of the latest prices a model's recursion runs over before it forecasts."""
FLAT_RUN = 5  # so many equal prices in a row are a stuck feed or a halt, not a calm market
STUCK_DAYS = 10
"""After so many days without a change, a fit fails."""
SIMULATIONS = 4000
WIDEST = 100
"""No believable next-day quantile lies this many usual moves away."""


@dataclass(frozen=True)
class Sample:
    """The training data of a price expert."""

    moves: Floats
    """(day,): the changes of price, divided by `scale`."""
    scale: float
    """The root mean square of the changes."""
    last: float
    """The newest price."""

    @classmethod
    def known_at(cls, history: History, at: int) -> "Sample":
        """Read the moves known at `at`, leaving out long runs of equal prices.

        Raises FitFailed if the price is stuck, and NotEnoughHistory with fewer than 60 moves.
        """
        prices = history.latest(np.array([at]), STUCK_DAYS + 1)[0]
        if (prices == prices[-1]).all():
            raise FitFailed(f"The price has not moved for {STUCK_DAYS} days.")
        changes = _without_flat_runs(training_changes(history, at))
        require(len(changes), FEWEST_MOVES, "price moves")
        scale = float(np.sqrt(np.mean(changes**2)))
        return cls(_rounded(changes / scale), scale, float(prices[-1]))

    @property
    def prices(self) -> Floats:
        """The scaled prices (day + 1,) before and after each move: (price - last) / scale."""
        return np.append(0, np.cumsum(self.moves)) - self.moves.sum()


@dataclass(frozen=True)
class FittedPrice(Fitted):
    """A fitted model of moves. It scales and unscales the prices; subclasses write `ahead`."""

    scale: float
    last: float
    """The newest price at the time of the fit. A scaled price is (price - last) / scale."""
    seed: int

    @abstractmethod
    def ahead(self, prices: Floats, days: int, levels: Floats, rng: np.random.Generator) -> Floats:
        """Quantiles (day, level) of the sum of the next 1, 2, … `days` moves.

        `prices` are the scaled prices up to the gate, oldest first.
        """

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Quantiles (n, level): the newest price plus `ahead`. NaN if that is absurdly wide."""
        levels, days = history.frame.levels, days_ahead(history, gates, leads)
        answer = np.full((len(gates), len(levels)), np.nan)
        moments = np.unique(gates)
        for gate, prices in zip(moments, history.latest(moments, LOOKBACK + 1), strict=True):
            here, prices = gates == gate, prices[np.isfinite(prices)]
            scaled = _rounded((prices - self.last) / self.scale)
            rng = np.random.default_rng([self.seed, gate])
            moves = self.ahead(scaled, int(days[here].max()), levels, rng)
            if np.abs(moves[0]).max() < WIDEST:
                answer[here] = prices[-1] + self.scale * moves[days[here] - 1]
        return answer


def training_changes(history: History, at: int) -> Floats:
    """The change to each price in the training window from the price before it, unscaled."""
    slots = history.training_slots(at)
    changes = history.values(at, slots) - history.latest(np.full(len(slots), at), 1, slots)[:, 0]
    return changes[np.isfinite(changes)]


def days_ahead(history: History, gates: Times, leads: Ints) -> Ints:
    """How many moves (n,) lie between the newest price and each interval. A holiday is no move."""
    frame = history.frame
    newest = np.where(history.stale(gates), history.newest(gates), frame.expected(gates))
    return frame.slots(gates, leads) - newest


def quantiles_by_day(first: Floats, moves: Floats, levels: Floats) -> Floats:
    """Quantiles (day, level) of the summed moves: `first` for day 1, and then simulated ones.

    `moves` is (day, simulation).
    """
    return np.vstack([first, np.quantile(np.cumsum(moves, axis=0)[1:], levels, axis=1).T])


def ma_errors(values: Floats, ma: float) -> Floats:
    """The errors e (day,) of the moving average values[t] = e[t] + ma * e[t-1]."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([1], [1, ma], values))


def least_squares(errors: Callable[[float], Floats], low: float, high: float) -> float:
    """The parameter x between `low` and `high` with the least sum of squared `errors(x)`."""
    from scipy.optimize import fminbound

    return float(np.asarray(fminbound(lambda x: np.sum(errors(x) ** 2), low, high)))


def _without_flat_runs(changes: Floats) -> Floats:
    run = np.cumsum(changes != 0)
    return changes[(changes != 0) | (np.bincount(run)[run] <= FLAT_RUN)]


def _rounded(values: Floats) -> Floats:
    # An optimiser magnifies the last bits, which differ between euros and cents.
    return values.round(7)
