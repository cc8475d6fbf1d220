"""The learner of the chain that keeps an expert out of the mix while it is failing."""

import numpy as np

from ...core.arrays import Arrays, Floats, Mask, nest, unnest
from ...core.names import POINT_MEAN
from ..methods.rule import ExpertMatch
from ..plan import SpanPlan

MEMORY_DAYS, USUAL_DAYS = 1.0, 120.0
TOLERATED, RATE = 1.0, 1.5
LARGEST_EXCESS = 10.0
"""The most that one row counts as, in usual errors, so that one wild day is soon forgotten."""


class Demotion:
    """A factor on each expert's confidence, which is 1 in ordinary times.

    The mix learns for each lead apart, from one outcome a day, so after a break it would trust the
    experts that miss the break for weeks. Here all leads are pooled. An expert's `excess` is the
    absolute error of its median less that of `point_mean`, summed over a short memory, in the
    errors that `point_mean` makes on a usual day.

        factor = exp(-RATE · max(excess - TOLERATED, 0))
    """

    def __init__(self, names: list[str], rows_per_day: float) -> None:
        self.names, self.rows_per_day = names, rows_per_day
        self.excess = np.zeros(len(names))
        self.usual = np.zeros(2)
        """Discounted sums of the errors of `point_mean`, and of 1."""
        self.held: Arrays = {}

    def run(self, span: SpanPlan, medians: Floats, confidence: Floats) -> Floats:
        """The lowered `confidence`. It and `medians` are (new row, expert)."""
        rows = span.all_rows(self.held, {"medians": medians, "awake": confidence > 0})
        lowered = confidence.copy()
        for here, learns in span.plan.turns():
            if learns:
                errors = np.abs(rows["medians"][here] - span.outcomes[here, None])
                self._learn(errors, rows["awake"][here])
            else:  # never 0, or it could not stand in when the others sleep
                lowered[here - span.held] *= np.exp(-(RATE * (self.excess - TOLERATED)).clip(0, 15))
        self.held = span.rows_to_hold(rows)
        return lowered

    def _learn(self, errors: Floats, awake: Mask) -> None:
        mean, days = self.names.index(POINT_MEAN), len(errors) / self.rows_per_day
        errors, awake = errors[awake[:, mean]], awake[awake[:, mean]]
        total, count = self.usual
        self.excess *= np.exp(-days / MEMORY_DAYS)
        largest = np.inf
        if total > 0:
            usual = total / count
            excess = ((errors - errors[:, [mean]]) / usual).clip(-LARGEST_EXCESS, LARGEST_EXCESS)
            self.excess += (excess * awake).sum(axis=0) / self.rows_per_day
            largest = LARGEST_EXCESS * usual
        self.usual *= np.exp(-days / USUAL_DAYS)
        self.usual += errors[:, mean].clip(max=largest).sum(), len(errors)

    def save(self) -> Arrays:
        """Return the sums, and the rows that wait for their outcome."""
        sums = {"excess": self.excess.copy(), "usual": self.usual.copy()}
        return {"names": np.array(self.names)} | sums | nest("held", self.held)

    def restore(self, saved: Arrays) -> None:
        """Resume from what `save` returned. Experts are matched by name, and may join or leave."""
        match = ExpertMatch(self.names, saved["names"])
        self.excess, self.usual = match.reorder(saved["excess"]), saved["usual"].copy()
        self.held = {name: match.reorder(rows, 1) for name, rows in unnest("held", saved).items()}
