"""The link of the chain that mixes experts, with one aggregator for each lane."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Arrays, Floats, Mask, nest, unnest
from .mixtures import MixtureRule
from .plan import Turn
from .regret import RegretRule
from .rule import Rounds, Rule, regrouped


@dataclass(frozen=True)
class Mixed:
    quantiles: Floats
    """(row, level); NaN where every expert was asleep."""
    weights: Floats
    """(row, expert), averaged over levels."""
    level_weights: Floats
    """(detailed row, expert, level)"""


class Mix:
    def __init__(
        self, method: str, options: dict[str, Any], names: list[str], levels: Floats, lanes: int
    ) -> None:
        self.names, self.levels = names, levels
        self.lanes = [_rule(method, len(names), levels, options) for _ in range(lanes)]
        self.held: Arrays = {}

    def play(self, turn: Turn, quantiles: Floats, confidence: Floats, detailed: Mask) -> Mixed:
        """Issue the new rows, learning on the way. `detailed` rows keep their weights by level."""
        count, shape = len(quantiles), (len(self.names), len(self.levels))
        new = {"quantiles": quantiles, "confidence": confidence}
        new |= {"forecasts": np.empty((count, shape[1])), "shares": np.empty((count, shape[0]))}
        rows = turn.joined(self.held, new)
        level_weights, place = np.empty((detailed.sum(), *shape)), np.cumsum(detailed) - 1
        for lane in np.unique(turn.lanes):
            here, plan = turn.lane(lane)
            rounds = Rounds(
                outcomes=turn.outcomes[here],
                **{name: array[here].astype(np.float64) for name, array in rows.items()},
            )
            issued = here[here >= turn.held] - turn.held
            weights = np.empty((len(issued), *shape))
            self.lanes[lane].play(plan, rounds, weights)
            rows["forecasts"][here], rows["shares"][here] = rounds.forecasts, rounds.shares
            level_weights[place[issued[detailed[issued]]]] = weights[detailed[issued]]
        self.held = turn.kept(rows)
        return Mixed(rows["forecasts"][turn.held :], rows["shares"][turn.held :], level_weights)

    def save(self) -> Arrays:
        states = [lane.state for lane in self.lanes]
        stacked = {name: np.stack([state[name] for state in states]) for name in states[0]}
        return {"names": np.array(self.names)} | nest("lanes", stacked) | nest("held", self.held)

    def restore(self, saved: Arrays) -> None:
        """Resume. Experts are matched by name, so some may have joined or left."""
        before = {name: place for place, name in enumerate(saved["names"].tolist())}
        places = np.array([before.get(name, -1) for name in self.names])
        stacked = unnest("lanes", saved)
        for index, lane in enumerate(self.lanes):
            lane.restore({name: array[index] for name, array in stacked.items()}, places)
        self.held = {
            name: array if name == "forecasts" else regrouped(array, places, axis=1)
            for name, array in unnest("held", saved).items()
        }


def _rule(method: Any, experts: int, levels: Floats, options: dict[str, Any]) -> Rule:
    if method == "boa":
        return RegretRule(experts, levels, **options)
    return MixtureRule(method, experts, levels, **options)
