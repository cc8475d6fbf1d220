"""The last link: it stretches the mix until outcomes fall in its intervals as often as they should.

A mix of calibrated experts is more accurate than they are but no narrower, so it is too wide.
Outcomes are recorded as normal scores of their place in the mix, pooled over all leads. Each level
is then published where those scores put it.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ...core.arrays import Arrays, Floats, Ints, nest, unnest
from ...core.compiled import compiled
from ...core.history import Frame
from ..plan import Turn
from . import histogram

MEMORY_DAYS, PRIOR_DAYS = 120, 10
_PRIOR = np.diff(ndtr(histogram.EDGES)) + 1e-12


class Recalibration:
    def __init__(self, frame: Frame) -> None:
        self.levels, self.per_day = frame.levels, frame.schedule.rows_per_day
        self.counts = np.zeros(histogram.BINS)
        self.held: Arrays = {}

    def play(self, turn: Turn, quantiles: Floats) -> Floats:
        rows, published = turn.joined(self.held, {"quantiles": quantiles}), quantiles.copy()
        scores = ndtri(self.levels)
        _play(
            turn.plan,
            turn.outcomes,
            rows["quantiles"],
            self.levels,
            scores,
            self.counts,
            self.per_day,
            published,
        )
        self.held = turn.kept(rows)
        return published

    def save(self) -> Arrays:
        return {"counts": self.counts} | nest("held", self.held)

    def restore(self, saved: Arrays) -> None:
        self.counts, self.held = saved["counts"], unnest("held", saved)


@compiled
def _play(
    plan: Ints,
    outcomes: Floats,
    mixed: Floats,
    levels: Floats,
    scores: Floats,
    counts: Floats,
    per_day: int,
    published: Floats,
) -> None:
    held, last = len(mixed) - len(published), len(levels) - 1
    wanted, prior, stale = np.empty(len(levels)), _PRIOR * PRIOR_DAYS * per_day, True
    for move in plan:
        quantiles = mixed[move if move >= 0 else ~move]
        if not quantiles[last] > quantiles[0]:
            continue
        # Beyond the outer levels, go on at the mean slope of the outer tenth.
        low = (quantiles[9] - quantiles[0]) / (scores[9] - scores[0])
        high = (quantiles[last] - quantiles[last - 9]) / (scores[last] - scores[last - 9])
        if move < 0:
            outcome, p = outcomes[~move], 0
            while p <= last and quantiles[p] < outcome:
                p += 1
            if p == 0:
                score = scores[0] + (outcome - quantiles[0]) / max(low, 1e-300)
            elif p > last:
                score = scores[last] + (outcome - quantiles[last]) / max(high, 1e-300)
            else:
                share = (outcome - quantiles[p - 1]) / (quantiles[p] - quantiles[p - 1])
                score = scores[p - 1] + share * (scores[p] - scores[p - 1])
            for i in range(histogram.BINS):
                counts[i] *= 1 - 1 / (MEMORY_DAYS * per_day)
            # Both signs: the location is the experts' business, and chasing it only adds noise.
            for sign in (-1.0, 1.0):
                histogram.count(counts, sign * min(abs(score), 5.0), 0.5)
            stale = True
            continue
        if stale:
            histogram.read(counts, prior, levels, wanted)
            stale = False
        left = 0
        for p in range(last + 1):
            while left < last - 1 and scores[left + 1] < wanted[p]:
                left += 1
            if wanted[p] < scores[0]:
                value = quantiles[0] + low * (wanted[p] - scores[0])
            elif wanted[p] > scores[last]:
                value = quantiles[last] + high * (wanted[p] - scores[last])
            else:
                share = (wanted[p] - scores[left]) / (scores[left + 1] - scores[left])
                value = quantiles[left] + share * (quantiles[left + 1] - quantiles[left])
            published[move - held, p] = value
