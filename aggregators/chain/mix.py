"""The link of the chain that mixes experts, with one aggregator for each lane."""

from dataclasses import dataclass

import numpy as np

from ...configs.aggregator import Options
from ...core.arrays import Arrays, Floats, Mask, nest, unnest
from ..methods.candidates import Grid, Memos
from ..methods.rule import places_of, regrouped
from ..plan import Turn

_EXPERT_AXIS = {"quantiles": 1, "confidence": 1, "shares": 2}


@dataclass(frozen=True)
class Mixed:
    quantiles: Floats
    """(row, level); NaN where every expert was asleep."""
    weights: Floats
    """(row, expert), averaged over levels; 0 where every expert was asleep."""
    level_weights: Floats
    """(detailed row, expert, level)"""


class Mix:
    def __init__(self, options: Options, names: list[str], levels: Floats, lanes: int) -> None:
        self.names, self.levels = names, levels
        self.lanes = [Grid(options, names, levels) for _ in range(lanes)]
        self.held: Arrays = {}

    def play(self, turn: Turn, quantiles: Floats, confidence: Floats, detailed: Mask) -> Mixed:
        """Issue the new rows, learning on the way. `detailed` rows keep their weights by level."""
        count, shape = len(quantiles), (len(self.names), len(self.levels))
        new = {
            name: memo.swapaxes(0, 1) for name, memo in self.lanes[0].memos(count)._asdict().items()
        }
        rows = turn.joined(self.held, new | {"quantiles": quantiles, "confidence": confidence})
        mixed = Mixed(
            np.empty((count, shape[1])),
            np.empty((count, shape[0])),
            np.empty((detailed.sum(), *shape)),
        )
        place = np.cumsum(detailed) - 1
        for lane in np.unique(turn.lanes):
            here, plan = turn.lane(lane)
            memos = Memos(*(rows[name][here].swapaxes(0, 1).copy() for name in Memos._fields))
            issued = here[plan[plan >= 0]] - turn.held
            weights = np.empty((len(issued), *shape))
            answers, awake = (
                rows[name][here].astype(float) for name in ("quantiles", "confidence")
            )
            chosen = self.lanes[lane].play(
                plan, answers, awake, turn.outcomes[here], memos, weights
            )
            for name, memo in memos._asdict().items():
                rows[name][here] = memo.swapaxes(0, 1)
            mixed.quantiles[issued] = memos.forecasts[chosen, plan[plan >= 0]]
            mixed.weights[issued] = weights.mean(axis=2) * (confidence[issued] > 0)
            mixed.level_weights[place[issued[detailed[issued]]]] = weights[detailed[issued]]
        self.held = turn.kept(rows)
        return mixed

    def save(self) -> Arrays:
        states = [lane.save() for lane in self.lanes]
        stacked = {name: np.stack([state[name] for state in states]) for name in states[0]}
        return {"names": np.array(self.names)} | nest("lanes", stacked) | nest("held", self.held)

    def restore(self, saved: Arrays) -> None:
        """Resume. Experts are matched by name, so some may have joined or left."""
        places, stacked = places_of(self.names, saved["names"].tolist()), unnest("lanes", saved)
        for index, lane in enumerate(self.lanes):
            lane.restore({name: array[index] for name, array in stacked.items()}, places)
        self.held = {
            name: regrouped(array, places, _EXPERT_AXIS[name]) if name in _EXPERT_AXIS else array
            for name, array in unnest("held", saved).items()
        }
