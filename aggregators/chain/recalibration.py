"""The last learner of the chain: it corrects the width of the combined forecast.

A mix of calibrated experts is more accurate than they are but no narrower, so it is too wide. Each
outcome y is recorded as its normal score z = Φ⁻¹(F(y)) under the mix F, which would be standard
normal if F were calibrated. With G the recent distribution of ±z, the quantile published for level
p is F⁻¹(Φ(G⁻¹(p))). G is pooled over all leads.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ...core.arrays import Arrays, Floats, nest, unnest
from ...core.compiled import compiled, inner
from ...core.history import Frame
from ..plan import SpanPlan
from . import histogram

MEMORY_DAYS, PRIOR_DAYS = 120, 10
FAR_SCORE, LARGEST_SCORE = 3.5, 5.0  # where outliers begin, and the most that one counts as
_PRIOR = np.diff(ndtr(histogram.EDGES)) + 1e-12


class Recalibration:
    """A histogram of past normal scores, which starts as `PRIOR_DAYS` of standard normal ones.

    That prior and the memory are both `slower` times as long.
    """

    def __init__(self, frame: Frame, slower: int = 1) -> None:
        self.levels, self.per_day = frame.levels, slower * frame.schedule.rows_per_day
        self.counts = np.zeros(histogram.BINS)
        self.held: Arrays = {}

    def run(self, span: SpanPlan, quantiles: Floats) -> Floats:
        """Recalibrate the mix's (new row, level) quantiles, and learn from the span's outcomes."""
        rows, published = span.all_rows(self.held, {"quantiles": quantiles}), quantiles.copy()
        mixed, scores = rows["quantiles"], ndtri(self.levels)
        _run(span, mixed, self.levels, scores, self.counts, self.per_day, published)
        self.held = span.rows_to_hold(rows)
        return published

    def save(self) -> Arrays:
        """Return the histogram, and the forecasts that wait for their outcome."""
        return {"counts": self.counts} | nest("held", self.held)

    def restore(self, saved: Arrays) -> None:
        """Resume from what `save` returned."""
        self.counts, self.held = saved["counts"], unnest("held", saved)


@compiled
def _run(
    span: SpanPlan,
    mixed: Floats,
    levels: Floats,
    scores: Floats,
    counts: Floats,
    per_day: int,
    published: Floats,
) -> None:
    wanted, prior, outdated = np.empty(len(levels)), _PRIOR * PRIOR_DAYS * per_day, True
    for event, row in enumerate(span.plan.rows):
        quantiles = mixed[row]
        if not quantiles[-1] > quantiles[0]:
            continue
        if span.plan.learns[event]:
            score = _normal_score(quantiles, scores, span.outcomes[row])
            for i in range(histogram.BINS):
                counts[i] *= 1 - 1 / (MEMORY_DAYS * per_day)
            # Count both signs: the location is left to the experts, as following it adds noise.
            histogram.add_error(counts, prior, min(abs(score), LARGEST_SCORE), FAR_SCORE)
        else:
            if outdated:
                histogram.quantiles(counts, prior, levels, wanted)
            _values_at(quantiles, scores, wanted, published[row - span.held])
        outdated = span.plan.learns[event]


@inner
def _tail_slopes(quantiles: Floats, scores: Floats) -> tuple[float, float]:
    """The mean slopes over the ten lowest and the ten highest levels, to extrapolate with."""
    low = (quantiles[9] - quantiles[0]) / (scores[9] - scores[0])
    return low, (quantiles[-1] - quantiles[-10]) / (scores[-1] - scores[-10])


@inner
def _normal_score(quantiles: Floats, scores: Floats, outcome: float) -> float:
    """Φ⁻¹(F(outcome)), where F has these quantiles at these normal scores."""
    (low, high), p = _tail_slopes(quantiles, scores), np.searchsorted(quantiles, outcome)
    if p == 0:
        return scores[0] + (outcome - quantiles[0]) / max(low, 1e-300)
    if p == len(scores):
        return scores[-1] + (outcome - quantiles[-1]) / max(high, 1e-300)
    share = (outcome - quantiles[p - 1]) / (quantiles[p] - quantiles[p - 1])
    return scores[p - 1] + share * (scores[p] - scores[p - 1])


@inner
def _values_at(quantiles: Floats, scores: Floats, wanted: Floats, out: Floats) -> None:
    """The inverse of `_normal_score`, at each of the increasing scores in `wanted`."""
    (low, high), left = _tail_slopes(quantiles, scores), 0
    for p, score in enumerate(wanted):
        while left < len(scores) - 2 and scores[left + 1] < score:
            left += 1
        if score < scores[0]:
            out[p] = quantiles[0] + low * (score - scores[0])
        elif score > scores[-1]:
            out[p] = quantiles[-1] + high * (score - scores[-1])
        else:
            share = (score - scores[left]) / (scores[left + 1] - scores[left])
            out[p] = quantiles[left] + share * (quantiles[left + 1] - quantiles[left])
