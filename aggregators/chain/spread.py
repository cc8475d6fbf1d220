"""The link that turns point forecasts into quantiles, from their own out-of-sample errors.

An error is divided by a scale: the usual error at that lead and time of day, times how hard the
last day and week were and how far the experts disagree. The errors so divided share one shape,
pooled over all leads, since one lead alone would take years to fill in the tails.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...core.arrays import Arrays, Floats, Ints, nest, unnest
from ...core.compiled import compiled, inner
from ...core.history import Frame
from ..methods.rule import places_of, regrouped
from ..plan import Turn
from . import histogram

FIRST_GUESS = 0.03  # the relative error of an expert that has no record yet
USUAL_DAYS, WEEK_DAYS, DAY_DAYS, SHAPE_DAYS, BIAS_DAYS = 40.0, 7.0, 0.7, 365.0, 4.0
CONSTANT, WEEK, DAY, DISAGREEMENT = 0.25, 0.2, 0.2, 0.35
BIAS_DOUBT = 0.5
WILDEST = 8.0  # times the scale: an outage must not widen the next month's forecasts
_PRIOR = np.diff(expit(histogram.EDGES * 2 * np.log(2))) + 1e-12  # logistic, of mean size 1


class _Record(NamedTuple):
    """Fading sums, indexed first by expert. The last axis is (count, sum, …)."""

    overall: Floats
    """The size of errors, of disagreement and of outcomes."""
    by_lane: Floats
    by_hour: Floats
    """(expert, lane, hour, …)"""
    lately: Floats
    """(expert, 3, …): errors over the usual, for a week and a day; and signed, for the bias."""
    shape: Floats


class _Rows(NamedTuple):
    points: Floats
    """(row, expert); NaN where the expert gave none."""
    hours: Ints
    widening: Floats
    disagreement: Floats
    issued: Floats
    """(row, expert, 5): unit, usual error, scale, disagreement and centre, as issued."""


class Spread:
    def __init__(self, names: list[str], jury: list[str], frame: Frame) -> None:
        """Disagreement is judged among the `jury`, so that a stranger's noise cannot blur it."""
        self.jury = np.array([names.index(name) for name in jury or names], dtype=np.int64)
        self.names, self.frame, count, lanes = names, frame, len(names), frame.schedule.lanes
        shapes = [(4,), (lanes, 3), (lanes, 24, 3), (3, 2), (histogram.BINS,)]
        self.record = _Record(*(np.zeros((count, *shape)) for shape in shapes))
        self.held: Arrays = {}

    def play(self, turn: Turn, points: Floats, hours: Ints, widening: Floats) -> Floats:
        """(row, expert) points -> (row, expert, level) quantiles, NaN where there is no point."""
        disagreement, issued = _disagreement(points[:, self.jury]), np.zeros((*points.shape, 5))
        new = _Rows(points, hours, widening, disagreement, issued)
        rows = _Rows(**turn.joined(self.held, new._asdict()))
        quantiles = np.full((*points.shape, len(self.frame.levels)), np.nan)
        schedule, relative = self.frame.schedule, not self.frame.transform.log
        per_day = schedule.rows_per_day
        _play(
            turn.plan,
            turn.lanes,
            turn.outcomes,
            rows,
            self.record,
            self.frame.levels,
            per_day,
            relative,
            quantiles,
        )
        self.held = turn.kept(rows._asdict())
        return quantiles

    def save(self) -> Arrays:
        return (
            {"names": np.array(self.names)}
            | nest("record", self.record._asdict())
            | nest("held", self.held)
        )

    def restore(self, saved: Arrays) -> None:
        places = places_of(self.names, saved["names"].tolist())
        self.record = _Record(
            **{n: regrouped(a, places) for n, a in unnest("record", saved).items()}
        )
        self.held = {
            n: regrouped(a, places, 1) if a.ndim > 1 else a
            for n, a in unnest("held", saved).items()
        }


def _disagreement(points: Floats) -> Floats:
    """The mean distance between a row's points, less the largest quarter of the distances."""
    first, second = np.triu_indices(points.shape[1], 1)
    distances = np.sort(np.abs(points[:, first] - points[:, second]), axis=1)
    used = (3 * np.isfinite(distances).sum(axis=1) + 3) // 4
    total = np.where(np.arange(len(first)) < used[:, None], distances, 0).sum(axis=1)
    return total / used.clip(min=1)


@compiled
def _play(
    plan: Ints,
    lanes: Ints,
    outcomes: Floats,
    rows: _Rows,
    record: _Record,
    levels: Floats,
    per_day: int,
    relative: bool,
    quantiles: Floats,
) -> None:
    count, held = rows.points.shape[1], len(lanes) - len(quantiles)
    shapes, prior, stale = np.empty((count, len(levels))), _PRIOR * 5 * per_day, True
    for move in plan:
        if move < 0:
            for k in range(count):
                if rows.issued[~move, k, 0] > 0:
                    _learn(record, rows, ~move, k, lanes[~move], outcomes[~move], per_day)
            stale = True
            continue
        for k in range(count if stale else 0):
            histogram.read(record.shape[k], prior, levels, shapes[k])
        stale = False
        for k in range(count):
            if np.isfinite(rows.points[move, k]):
                centre, width = _issue(record, rows, move, k, lanes[move], per_day, relative)
                for p in range(len(levels)):
                    quantiles[move - held, k, p] = centre + width * shapes[k, p]


@inner
def _issue(
    record: _Record, rows: _Rows, row: int, k: int, lane: int, per_day: int, relative: bool
) -> tuple[float, float]:
    point, overall, lately = rows.points[row, k], record.overall[k], record.lately[k]
    # Errors grow with the load, but do not vanish where it crosses zero.
    typical = overall[3] / overall[0] if overall[0] else abs(point)
    unit = (np.hypot(point, 0.5 * typical) or 1.0) if relative else 1.0
    disagreement = rows.disagreement[row] / unit
    usual, apart = _usual(record, rows, row, k, lane, disagreement)
    week, day = (lately[0, 1] + 1) / (lately[0, 0] + 1), (lately[1, 1] + 0.1) / (lately[1, 0] + 0.1)
    unusual = min(disagreement / apart, WILDEST) if apart > 0 else 1.0
    scale = usual * (CONSTANT + WEEK * week + DAY * day + DISAGREEMENT * unusual)
    # A small bias is noise. A large one, as after a level shift, is taken out nearly whole.
    # The errors of a day go together, so the first few hours show none.
    bias = lately[2, 1] / max(lately[2, 0] + 1, 2 * per_day)
    centre = point + unit * usual * bias**3 / (bias**2 + BIAS_DOUBT)
    issued = rows.issued[row, k]
    issued[0], issued[1], issued[2], issued[3], issued[4] = unit, usual, scale, disagreement, centre
    return centre, unit * scale


@inner
def _usual(
    record: _Record, rows: _Rows, row: int, k: int, lane: int, disagreement: float
) -> tuple[float, float]:
    """The usual error and disagreement. Each finer record is drawn towards the coarser one."""
    usual, apart = FIRST_GUESS, disagreement
    for sums, doubt in (
        (record.overall[k], 1.0),
        (record.by_lane[k, lane], 3.0),
        (record.by_hour[k, lane, rows.hours[row]], 8.0),
    ):
        usual = (sums[1] + doubt * usual) / (sums[0] + doubt)
        apart = (sums[2] + doubt * apart) / (sums[0] + doubt)
    return max(usual, 1e-9) * rows.widening[row], apart


@inner
def _learn(
    record: _Record, rows: _Rows, row: int, k: int, lane: int, outcome: float, per_day: int
) -> None:
    unit, usual, scale, disagreement, centre = rows.issued[row, k]
    error, lanes = (outcome - centre) / unit, record.by_lane.shape[1]
    size = min(abs(error), WILDEST * scale)
    for sums, memory in (
        (record.overall[k], USUAL_DAYS * per_day),
        (record.by_lane[k, lane], USUAL_DAYS * per_day / lanes),
        (record.by_hour[k, lane, rows.hours[row]], USUAL_DAYS),
    ):
        for i in range(len(sums)):
            value = (1.0, size / rows.widening[row], disagreement, abs(outcome))[i]
            sums[i] += value - sums[i] / memory
    # What the usual error has grown by since the forecast is no surprise any more. Counting it
    # twice would blow up the first days of a series that is far noisier than `FIRST_GUESS`.
    growth = _usual(record, rows, row, k, lane, disagreement)[0] / usual
    usual, scale = usual * growth, scale * growth
    raw = min(max((outcome - rows.points[row, k]) / unit / usual, -WILDEST), WILDEST)
    for i, (value, days) in enumerate(
        ((size / usual, WEEK_DAYS), (size / usual, DAY_DAYS), (raw, BIAS_DAYS))
    ):
        keep = np.exp(-1 / (days * per_day))
        record.lately[k, i, 0] = keep * record.lately[k, i, 0] + 1
        record.lately[k, i, 1] = keep * record.lately[k, i, 1] + value
    for i in range(histogram.BINS):
        record.shape[k, i] *= 1 - 1 / (SHAPE_DAYS * per_day)
    histogram.count(record.shape[k], error / scale, 0.5)
    histogram.count(record.shape[k], -error / scale, 0.5)
