"""The learner behind the paths: how the errors of a forecast's different leads go together.

About once a day a gate is remembered. As its outcomes y come in, each is kept as its normal score
z = Φ⁻¹(F(y)) under the forecast F. A path then draws, for each lane,

    Σ √weight · ε[age, path] · z[age, lane]  +  √prior · default[lane, path]

over the remembered gates, whose weight falls by 0.5% a day. Each ε is a fixed standard normal
number. So the draws are normal with the weighted covariance of the past scores, which makes a
Gaussian copula. Only their ranks are used. The default fades as scores come in.

All series use the same ε. So paths with the same number, in different series, go together as those
series' errors did, and the paths of zones can be added up.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Arrays, Floats, Ints, nest, unnest
from ...core.history import Frame, History
from ...core.paths import PATHS, Ranks, ranks_of
from ...core.quantiles import cdf
from ...core.time.moments import DAY, HOUR, WEEK
from ...core.time.schedule import Rows

REMEMBERED, FORGET = 365, 0.005
PRIOR_GATES = 10.0
"""How many gates the default counts as at first. With n remembered, it is 10 · 10 / (10 + n)."""
LARGEST_SCORE = 3.5
LEAST_SHARE_KNOWN = 0.9
"""A remembered gate counts once it has scores for this share of the lanes that are drawn."""
PATIENCE = 2 * WEEK
"""How long an outcome is waited for."""
_BLOCK = 183  # half of the remembered gates; it must be under the number of paths


class Dependence:
    """The normal scores of past gates, and the forecasts whose outcomes are still to come.

    Time is cut into *rounds* of a day, and the first gate of each is remembered. With several gates
    a day a round has 25 hours, so that every time of day has its turn.
    """

    def __init__(self, frame: Frame, memories: tuple[float, ...], learn_after: int) -> None:
        """`memories` shape the default: see `default_draws`."""
        self.frame, self.memories, self.learn_after = frame, memories, learn_after
        self.round = 0
        self.scores = np.full((REMEMBERED, frame.schedule.lanes), np.nan, np.float32)
        """(age in rounds, lane)."""
        self.held: Arrays = {name: np.empty(0, np.int64) for name in ("rounds", "slots", "lanes")}
        self.held["quantiles"] = np.empty((0, len(frame.levels)), np.float32)

    def run(self, history: History, rows: Rows, quantiles: Floats) -> Ranks:
        """Return the (row, path) ranks of a span's forecasts, and learn from the outcomes in it.

        `quantiles` is (row, level), on the transformed scale.
        """
        schedule = self.frame.schedule
        rounds = rows.gates // (DAY + HOUR if schedule.has_several_gates_a_day else DAY)
        lanes, ranks = schedule.lane(rows), np.empty((len(rows), PATHS), np.uint8)
        drawn: dict[bytes, Ranks] = {}
        for top, bottom in pairwise(rows.edges.tolist()):
            here = slice(top, bottom)
            if rounds[top] > self.round:
                self._begin_round(history, int(rounds[top]), int(rows.gates[top]))
                new = rounds[here], rows.slots[here], lanes[here], quantiles[here]
                self.held = {
                    name: np.concatenate([self.held[name], more], dtype=self.held[name].dtype)
                    for name, more in zip(
                        ("rounds", "slots", "lanes", "quantiles"), new, strict=True
                    )
                }
                drawn = {}
            if (key := lanes[here].tobytes()) not in drawn:
                drawn[key] = self._draw(lanes[here])
            ranks[here] = drawn[key]
        return ranks

    def save(self) -> Arrays:
        """Return the scores, and the forecasts that wait for their outcome."""
        return {"round": np.array(self.round), "scores": self.scores} | nest("held", self.held)

    def restore(self, saved: Arrays) -> None:
        """Resume from what `save` returned."""
        self.round, self.scores = int(saved["round"]), saved["scores"]
        self.held = unnest("held", saved)

    def _begin_round(self, history: History, number: int, gate: int) -> None:
        """Let the scores age, and add those of the outcomes that are known at the gate."""
        passed, self.round = min(number - self.round, REMEMBERED), number
        self.scores = np.roll(self.scores, passed, axis=0)
        self.scores[:passed] = np.nan
        held, outcomes = self.held, history.values(gate, self.held["slots"])
        waited = gate - self.frame.grid.end(held["slots"]) - self.learn_after
        ages = number - held["rounds"]
        known = np.isfinite(outcomes) & (waited >= 0) & (ages < REMEMBERED)
        levels = cdf(outcomes[known], held["quantiles"][known].astype(float), self.frame.levels)
        self.scores[ages[known], held["lanes"][known]] = ndtri(levels).clip(
            -LARGEST_SCORE, LARGEST_SCORE
        )
        self.held = {name: rows[~known & (waited < PATIENCE)] for name, rows in held.items()}

    def _draw(self, lanes: Ints) -> Ranks:
        scores = self.scores[:, lanes].astype(np.float64)
        counts = np.isfinite(scores).mean(axis=1) >= LEAST_SHARE_KNOWN
        weights = counts * (1 - FORGET) ** np.arange(REMEMBERED)
        learned = (np.nan_to_num(scores).T * np.sqrt(weights)) @ _normal(REMEMBERED, seed=0)
        prior = PRIOR_GATES**2 / (PRIOR_GATES + weights.sum())
        return ranks_of(learned + np.sqrt(prior) * default_draws(self.frame, self.memories, lanes))


def default_draws(frame: Frame, memories: tuple[float, ...], lanes: Ints) -> Floats:
    """Standard normal (lane, path) draws that go together as errors usually do.

    They are a sum of equally large autoregressions, each of which forgets by the factor e in one of
    `memories`, in hours. With no memories they are a random walk. Stores count on these numbers to
    draw old gates again, so they must never change.
    """
    return _default_draws(frame.schedule.lanes, tuple(m / frame.grid.hours for m in memories))[
        lanes
    ]


@cache
def _default_draws(lanes: int, memories: tuple[float, ...]) -> Floats:
    if not memories:
        return _normal(lanes, seed=1).cumsum(axis=0) / np.sqrt(np.arange(1, lanes + 1))[:, None]
    total = np.zeros((lanes, PATHS))
    for seed, steps in enumerate(memories, 1):
        draws, kept = _normal(lanes, seed).copy(), np.exp(-1 / steps)
        for lane in range(1, lanes):
            draws[lane] = kept * draws[lane - 1] + np.sqrt(1 - kept**2) * draws[lane]
        total += draws
    return total / np.sqrt(len(memories))


@cache
def _normal(count: int, seed: int) -> Floats:
    """Standard normal (count, path) numbers, whose rows are exactly uncorrelated within blocks.

    That takes much of the chance out of so few paths. NumPy promises that the numbers of this older
    generator stay the same.
    """
    draws = np.random.RandomState(seed).standard_normal((count, PATHS))
    draws -= draws.mean(axis=1, keepdims=True)
    for block in np.split(draws, range(_BLOCK, count, _BLOCK)):
        block[:] = np.linalg.solve(np.linalg.cholesky(block @ block.T / PATHS), block)
    return draws
