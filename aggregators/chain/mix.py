"""The learner of the chain that combines experts."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...configs.aggregator import Options
from ...core.arrays import Arrays, Floats, Mask, nest, unnest
from ..kernels.regret_sums import METHODS as REGRET_METHODS
from ..methods.candidates import CandidateSet
from ..methods.rule import ExpertMatch, Rounds
from ..plan import Plan, SpanPlan

_EXPERT_AXIS = {"quantiles": 1, "confidence": 1, "shares": 2}
LARGEST_MISS = 1.5
"""The most that a miss counts as, in widths of the expert's forecast from first to last level."""


@dataclass(frozen=True)
class Mixed:
    """The combined forecasts of a span's new rows, and the weights behind them."""

    quantiles: Floats
    """(row, level); NaN where every expert was asleep."""
    weights: Floats
    """(row, expert), averaged over levels; 0 where every expert was asleep."""
    level_weights: Floats
    """(detailed row, expert, level): the full weights, for the rows that were asked for."""


class Mix:
    """One independent aggregator for each lane, that is, each lead or local time of day."""

    def __init__(self, options: Options, names: list[str], levels: Floats, lanes: int) -> None:
        self.names, self.levels = names, levels
        self.lanes = [CandidateSet(options, names, levels) for _ in range(lanes)]
        self.held: Arrays = {}
        self._bounds_misses = options.method in REGRET_METHODS

    def run(self, span: SpanPlan, quantiles: Floats, confidence: Floats, detailed: Mask) -> Mixed:
        """Issue the span's new rows, and learn from the outcomes that become known in it.

        `quantiles` is (new row, expert, level) and `confidence` is (new row, expert). `detailed`,
        (new row,), marks the rows whose weights are wanted level by level.
        """
        count, shape = len(quantiles), (len(self.names), len(self.levels))
        # Held arrays have the row first, and `CandidateSet` has the candidate first.
        outputs = self.lanes[0].empty_outputs(count)
        new = {name: array.swapaxes(0, 1) for name, array in outputs.items()}
        rows = span.all_rows(self.held, new | {"quantiles": quantiles, "confidence": confidence})
        mixed = Mixed(
            np.empty((count, shape[1])),
            np.empty((count, shape[0])),
            np.empty((detailed.sum(), *shape)),
        )
        place = np.cumsum(detailed) - 1
        for lane in np.unique(span.lanes):
            here, plan = span.lane(lane)
            inputs = (rows[name][here].astype(float) for name in ("quantiles", "confidence"))
            outputs = {name: rows[name][here].swapaxes(0, 1).copy() for name in outputs}
            issued_here = plan.rows[~plan.learns]
            issued = here[issued_here] - span.held
            weights = np.empty((len(issued), *shape))
            rounds = Rounds(*inputs, outcomes=span.outcomes[here], **outputs)
            mixed.quantiles[issued] = self._run_lane(self.lanes[lane], plan, rounds, weights)
            for name, array in outputs.items():
                rows[name][here] = array.swapaxes(0, 1)
            mixed.weights[issued] = weights.mean(axis=2) * (confidence[issued] > 0)
            mixed.level_weights[place[issued[detailed[issued]]]] = weights[detailed[issued]]
        self.held = span.rows_to_hold(rows)
        return mixed

    def _run_lane(self, lane: CandidateSet, plan: Plan, rounds: Rounds, weights: Floats) -> Floats:
        """Follow one lane's plan, and return the (issued row, level) forecasts.

        The methods that sum regrets set their learning rates by the largest regrets so far, so one
        wild miss would slow them for good. Just before such a row is learned from, its forecasts
        are therefore moved towards its outcome, which scales all of its losses by the same factor.
        """
        factors = _loss_factors(rounds) if self._bounds_misses else np.ones(len(rounds.outcomes))
        is_wild = plan.learns & (factors[plan.rows] < 1)
        forecasts, done = np.empty((len(weights), len(self.levels))), 0
        for start, stop in pairwise(sorted({0, *np.flatnonzero(is_wild).tolist(), len(is_wild)})):
            if is_wild[start]:
                row = plan.rows[start]
                for values in (rounds.quantiles[row], rounds.forecasts[:, row]):
                    values += (1 - factors[row]) * (rounds.outcomes[row] - values)
            part = Plan(plan.rows[start:stop], plan.learns[start:stop])
            issued = part.rows[~part.learns]
            chosen = lane.run(part, rounds, weights[done : done + len(issued)])
            forecasts[done : done + len(issued)] = rounds.forecasts[chosen, issued]
            done += len(issued)
        return forecasts

    def save(self) -> Arrays:
        """Return the lanes' states, stacked, and the rows that wait for their outcome."""
        states = [lane.save() for lane in self.lanes]
        stacked = {name: np.stack([state[name] for state in states]) for name in states[0]}
        return {"names": np.array(self.names)} | nest("lanes", stacked) | nest("held", self.held)

    def restore(self, saved: Arrays) -> None:
        """Resume from what `save` returned. Experts are matched by name, and may join or leave."""
        match, stacked = ExpertMatch(self.names, saved["names"]), unnest("lanes", saved)
        for index, lane in enumerate(self.lanes):
            lane.restore({name: array[index] for name, array in stacked.items()}, match)
        self.held = {
            name: match.reorder(array, _EXPERT_AXIS[name]) if name in _EXPERT_AXIS else array
            for name, array in unnest("held", saved).items()
        }


def _loss_factors(rounds: Rounds) -> Floats:
    """For each row, the factor of at most 1 that brings every miss within `LARGEST_MISS`.

    An expert that is narrower than the mean of those awake is judged by that mean.
    """
    quantiles, awake = rounds.quantiles, rounds.confidence > 0
    widths = np.where(awake, quantiles[:, :, -1] - quantiles[:, :, 0], 0)
    mean_width = widths.sum(axis=1, keepdims=True) / awake.sum(axis=1, keepdims=True).clip(min=1)
    allowed = LARGEST_MISS * np.maximum(widths, mean_width)
    misses = np.abs(quantiles[:, :, quantiles.shape[2] // 2] - rounds.outcomes[:, None])
    wild = awake & (misses > allowed) & (allowed > 0)
    return np.divide(allowed, misses, out=np.ones_like(misses), where=wild).min(axis=1, initial=1)
