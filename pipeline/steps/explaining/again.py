"""Ask the experts of the mix again, and see how far its median would move."""

from collections.abc import Mapping

import numpy as np
from threadpoolctl import threadpool_limits

from ....configs.experts import External
from ....core.arrays import Floats, Mask
from ....core.history import History
from ....core.names import POINT_MEAN
from ....core.plausible import PlausibleRange
from ...job import Job
from ...results import Fits, SpanInputs
from ..asking import Asker

LEAST_SHARE = 0.02
"""An expert with less of a gate's weight is not asked again. It may be a slow one."""


class MixAgain:
    """The mix of one span, with the weights that it had.

    Somebody else's forecast cannot be made again, so the other experts speak for it.
    """

    def __init__(
        self,
        job: Job,
        inputs: SpanInputs,
        fits: Fits,
        weights: Mapping[str, Floats],
        medians: Floats | None = None,
    ) -> None:
        """`weights` are (row,), by the names in the mix.

        `medians`, (row, member of the pool), are what was said at first, with NaN for no answer.
        Without them the experts are asked for those too.
        """
        self._pool, self._inputs, self._fits = job.pool, inputs, fits
        self._plausible = PlausibleRange.at(inputs.history, inputs.rows.gates)
        can_be_asked = [one.mixed and not isinstance(one.settings, External) for one in job.pool]
        self._shares = np.tile(np.array(can_be_asked, float), (len(inputs.rows), 1))
        self._medians = self._ask(inputs.history, True) if medians is None else medians
        self._shares *= self._shares_of_members(weights)
        edges = inputs.rows.edges
        of_gate = np.add.reduceat(self._shares, edges[:-1])
        matters = of_gate >= LEAST_SHARE * of_gate.sum(axis=1, keepdims=True)
        self._shares *= np.repeat(matters, np.diff(edges), axis=0)

    def change(self, history: History, rows: Mask | bool = True) -> Floats:
        """How far the median moves with another history: (row,), NaN where no expert can say."""
        moves = self._ask(history, rows) - self._medians
        shares = self._shares * np.isfinite(moves)
        total = shares.sum(axis=1)
        return np.nansum(moves * shares, axis=1) / np.where(total > 0, total, np.nan)

    def _ask(self, history: History, rows: Mask | bool) -> Floats:
        inputs, medians = (
            self._inputs._replace(history=history),
            np.full(self._shares.shape, np.nan),
        )
        middle = np.searchsorted(history.frame.levels, 0.5)
        with threadpool_limits(1):
            for place, member in enumerate(self._pool):
                wanted = rows & (self._shares[:, place] > 0)
                for fit, served in self._fits.serving[member.name]:
                    if fit.fitted and len(asked := served[wanted[served]]):
                        answer, own = Asker(member, fit.fitted, inputs).ask(asked)
                        answer = np.sort(answer, axis=1)
                        is_sane = np.isnan(self._plausible.of_rows(asked).absurd_values(answer))
                        medians[asked, place] = np.where(
                            is_sane & (own > 0), answer[:, middle], np.nan
                        )
        return medians

    def _shares_of_members(self, weights: Mapping[str, Floats]) -> Floats:
        """(row, member): its own weight, and an equal part of its panel's or of `point_mean`'s."""
        nothing, awake = np.zeros(len(self._medians)), np.isfinite(self._medians)
        shares = np.transpose([weights.get(one.name, nothing) for one in self._pool]) * awake
        groups = [one.panel or (POINT_MEAN if one.in_point_mean else "") for one in self._pool]
        for group in sorted(set(groups) & set(weights)):
            inside = awake & [
                of == group and one.mixed for of, one in zip(groups, self._pool, strict=True)
            ]
            shares += inside * (weights[group] / inside.sum(axis=1).clip(min=1))[:, None]
        return shares
