"""The learner of the chain that averages the point forecasts, by their recent errors."""

import numpy as np

from ...core.arrays import Arrays, Floats, Mask, nest, unnest
from ..methods.rule import ExpertMatch
from ..plan import SpanPlan

MEMORY_DAYS = np.array([6.0, 40.0, 120.0])
SHARPNESS, BREAK_RATE = 7.0, 1.5
LARGEST_ERROR = 10.0
"""The most that a row counts as, in usual errors, so that one wild day is soon forgotten."""
PRIOR_DAYS = 1.0
"""Until an expert's errors cover about this long, it counts as no better or worse than the mean."""


class PointMean:
    """A weighted mean of point forecasts, whose weights can move within days.

    The mix learns for each lead and level apart, from one outcome a day, and so moves slowly. Here
    all leads are pooled. An expert's absolute errors are divided by the average expert's on the
    same rows, over a short, a middle and a long memory. With r the geometric mean of those ratios,

        weight ∝ confidence · r^-7 · exp(-1.5 · excess)

    `excess` is its error less the average expert's over the short memory, in usual days' errors.
    It is small in ordinary times. After a break it hands the weight to whoever follows first.
    """

    def __init__(self, names: list[str], rows_per_day: float) -> None:
        self.names, self.rows_per_day = names, rows_per_day
        self.sums = np.zeros((3, len(MEMORY_DAYS), len(names)))
        """Discounted sums of each expert's errors, of the average expert's, and of 1."""
        self.held: Arrays = {}

    def run(self, span: SpanPlan, points: Floats, confidence: Floats) -> Floats:
        """The mean (new row,) of `points` (new row, expert), learning as outcomes become known."""
        rows = span.all_rows(self.held, {"points": points, "awake": confidence > 0})
        weights = confidence.astype(np.float64)
        for here, learns in span.plan.turns():
            if learns:
                errors = np.abs(rows["points"][here] - span.outcomes[here, None])
                self._learn(errors, rows["awake"][here])
            else:
                weights[here - span.held] *= self._merit()
        self.held = span.rows_to_hold(rows)
        total = weights.sum(axis=1)
        return (weights * points).sum(axis=1) / np.where(total, total, 1)

    def _learn(self, errors: Floats, awake: Mask) -> None:
        errors = errors * awake
        average = errors.sum(axis=1, keepdims=True) / awake.sum(axis=1, keepdims=True).clip(min=1)
        _, past, count = self.sums[:, -1].sum(axis=1)
        if past > 0:
            largest = LARGEST_ERROR * past / count
            factor = largest / np.maximum(average, largest)
            errors, average = errors * factor, average * factor
        days = len(errors) / self.rows_per_day
        self.sums *= np.exp(-days / MEMORY_DAYS)[:, None]
        self.sums += np.array([errors, average * awake, awake]).sum(axis=1)[:, None]

    def _merit(self) -> Floats:
        """Each expert's r^-7 · exp(-1.5 · excess), with the best one's as 1."""
        own, average, count = self.sums
        prior = PRIOR_DAYS * self.rows_per_day * average / np.maximum(count, 1e-300) + 1e-300
        usual_day = prior[-1] / PRIOR_DAYS
        ratio = np.log((own + prior) / (average + prior)).mean(axis=0)
        loss = SHARPNESS * ratio + BREAK_RATE * (own - average)[0] / usual_day
        return np.exp((loss.min() - loss).clip(min=-50))

    def save(self) -> Arrays:
        """Return the sums, and the rows that wait for their outcome."""
        return {"names": np.array(self.names), "sums": self.sums.copy()} | nest("held", self.held)

    def restore(self, saved: Arrays) -> None:
        """Resume from what `save` returned. Experts are matched by name, and may join or leave."""
        match = ExpertMatch(self.names, saved["names"])
        self.sums = match.reorder(saved["sums"], 2)
        self.held = {name: match.reorder(rows, 1) for name, rows in unnest("held", saved).items()}
