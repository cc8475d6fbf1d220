"""A grid of candidates. Each learns on its own, and the one with the least loss so far speaks."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ...configs.aggregator import OF_DISTRIBUTIONS, Candidate, Options
from ...configs.fields import digest
from ...core.arrays import Arrays, Floats, Ints, nest, unnest
from ...core.compiled import compiled, threads
from ...core.errors import BadInput, suggest
from .mixtures import MixtureRule
from .regression import RegressionRule
from .regret import RegretRule
from .rule import Rounds, Rule

WORTH_THREADS = 500_000  # weights to compute in one call


class Memos(NamedTuple):
    """What each candidate issued for each row, kept until the row's outcome comes."""

    forecasts: Floats
    """(candidate, row, level)"""
    shares: Floats
    """(candidate, row, expert)"""


class Grid:
    def __init__(
        self, options: Options, names: list[str], levels: Floats, ensemble: bool = False
    ) -> None:
        self.candidates, self.levels = options.candidates(), levels
        self.rules = [_rule(candidate, names, levels, ensemble) for candidate in self.candidates]
        self.losses, self.memory = np.zeros(len(self.rules)), 1 - options.grid_forget
        self._count = len(names)

    def memos(self, rows: int) -> Memos:
        sizes = (len(self.levels), self._count)
        return Memos(*(np.zeros((len(self.rules), rows, size)) for size in sizes))

    def play(
        self,
        plan: Ints,
        quantiles: Floats,
        confidence: Floats,
        outcomes: Floats,
        memos: Memos,
        weights: Floats,
    ) -> Ints:
        """Like `Rule.play`. It returns the candidate that each row of `weights` came from."""
        if len(self.rules) == 1:
            rounds = Rounds(quantiles, confidence, outcomes, memos.forecasts[0], memos.shares[0])
            self.rules[0].play(plan, rounds, weights)
            return np.zeros(len(weights), np.int64)
        each = np.empty((len(self.rules), *weights.shape))
        losses = np.empty((len(self.rules), len(plan)))

        def play_all(indices: range) -> None:
            for c in indices:
                rounds = Rounds(
                    quantiles, confidence, outcomes, memos.forecasts[c], memos.shares[c]
                )
                self.rules[c].play(plan, rounds, each[c])
                _losses(plan, memos.forecasts[c], outcomes, self.levels, losses[c])

        if (cores := threads.get()) > 1 and each.size >= WORTH_THREADS:
            with ThreadPoolExecutor(cores) as pool:
                list(pool.map(play_all, (range(i, len(each), cores) for i in range(cores))))
        else:
            play_all(range(len(each)))
        chosen = _choose(plan, losses, self.losses, self.memory)[: len(weights)]
        weights[:] = each[chosen, np.arange(len(weights))]
        return chosen

    def save(self) -> Arrays:
        saved: Arrays = {"losses": self.losses.copy()}
        for c, rule in enumerate(self.rules):
            saved |= nest(str(c), {name: array.copy() for name, array in rule.state.items()})
        return saved

    def restore(self, saved: Arrays, places: Ints) -> None:
        self.losses = saved["losses"].copy()
        for c, rule in enumerate(self.rules):
            rule.restore(unnest(str(c), saved), places)


def state_layout(options: Options) -> str:
    """Names all that gives a state its shape and meaning. The other options may change freely."""
    kept = [(c.method, c.basis, c.basis_degree, c.window) for c in options.candidates()]
    return f"{options.method} with {len(kept)} candidates ({digest(repr(kept))})"


def _rule(candidate: Candidate, names: list[str], levels: Floats, ensemble: bool) -> Rule:
    prior = _prior(candidate, names)
    if candidate.method in OF_DISTRIBUTIONS:
        return MixtureRule(candidate, prior, levels, ensemble)
    if ensemble:
        raise BadInput(f"ensemble=True needs one of the methods {', '.join(OF_DISTRIBUTIONS)}.")
    kind = RegressionRule if candidate.method.startswith("qr") else RegretRule
    return kind(candidate, prior, levels)


def _prior(candidate: Candidate, names: list[str]) -> Floats:
    prior = candidate.prior or {}
    if isinstance(prior, dict):
        for name in prior.keys() - set(names):
            raise BadInput(f"prior names {name!r}, which is no expert. {suggest(name, names)}")
        return np.array([prior.get(name, 1.0) for name in names])
    if len(prior) != len(names):
        raise BadInput(
            f"prior has {len(prior)} weights. Give one for each of {len(names)} experts."
        )
    return np.array(prior)


@compiled
def _losses(plan: Ints, forecasts: Floats, outcomes: Floats, levels: Floats, out: Floats) -> None:
    """The pinball loss of each move that learns; NaN for the others."""
    for step, move in enumerate(plan):
        out[step] = np.nan
        if move < 0:
            total = 0.0
            for p in range(len(levels)):
                miss = outcomes[~move] - forecasts[~move, p]
                total += miss * (levels[p] - (1.0 if miss < 0 else 0.0))
            out[step] = total / len(levels)


@compiled
def _choose(plan: Ints, losses: Floats, totals: Floats, memory: float) -> Ints:
    """The leader at each forecast, and after the last move. Ties go to the first."""
    chosen, made = np.empty(len(plan) + 1, np.int64), 0
    for step, move in enumerate(plan):
        if move >= 0:
            chosen[made], made = totals.argmin(), made + 1
        elif np.isfinite(losses[0, step]):
            for c in range(len(totals)):
                totals[c] = memory * totals[c] + losses[c, step]
    chosen[made] = totals.argmin()
    return chosen
