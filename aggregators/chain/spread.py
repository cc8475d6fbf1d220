"""The learner that turns point forecasts into quantiles, from their own out-of-sample errors.

    quantile(p) = point + unit · (usual · bias⁷ / (bias⁶ + 1.5⁶) + scale · Q(p))
    scale = usual · (0.25 + 0.2 · week + 0.2 · day + 0.35 · disagreement)

- `unit` makes errors relative. It is about the size of the point, or 1 on a log scale.
- `usual` is the expert's mean absolute relative error at that lead and hour of the day.
- `week` and `day` are its recent absolute errors over the usual; `bias` is the same with signs.
- `disagreement` is the distance between the experts' points, over its usual value.
- Q is the quantile function of the past errors divided by their scale, made symmetric. It is
  pooled over all leads, since one lead alone would take years to fill in the tails.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...core.arrays import Arrays, Floats, Ints, nest, unnest
from ...core.compiled import compiled, inner
from ...core.history import Frame
from ..methods.rule import ExpertMatch
from ..plan import SpanPlan
from . import histogram

FIRST_GUESS = 0.03  # the relative error of an expert that has no record yet
USUAL_DAYS, WEEK_DAYS, DAY_DAYS, SHAPE_DAYS, BIAS_DAYS = 40.0, 7.0, 0.7, 365.0, 4.0  # memories
SHORT_RANGE_DAY_DAYS = 0.07  # hours ahead, the last few errors say the most about the next
BASE_WEIGHT, WEEK_WEIGHT, DAY_WEIGHT, DISAGREEMENT_WEIGHT = 0.25, 0.2, 0.2, 0.35  # in the scale
LARGE_BIAS = 1.5  # times the usual error: a bias of this size is taken out by half
BIAS_POWER = 6  # the higher, the more sharply a large bias is told from a small one
ERROR_CAP = 8.0  # times the scale: the most that one error counts as
WILD_ERROR, WILD_COUNTS_AS = 12.0, 2.0  # times the usual error; see `_learn`
BAD_DAY = 2.5  # the value of `day` above which Q is guarded against outliers
FAR_ERROR = 6.0  # times the scale: where the outliers of Q begin
COUNT, ERROR, DISAGREEMENT, OUTCOME = range(4)  # the last axis of the sums in `_Record`
WEEK, DAY, BIAS = range(3)  # the middle axis of `_Record.lately`
_PRIOR = np.diff(expit(histogram.EDGES * 2 * np.log(2))) + 1e-12  # logistic, of mean size 1


class _Record(NamedTuple):
    """Discounted sums of each expert's past errors. The field names are keys of the saved state."""

    overall: Floats
    """(expert, 4): the `COUNT`, and the sums of absolute `ERROR`, `DISAGREEMENT` and `OUTCOME`."""
    by_lane: Floats
    """(expert, lane, 3): the first three of those, for each lane."""
    by_hour: Floats
    """(expert, lane, hour, 3): the same for each local hour of the day."""
    lately: Floats
    """(expert, 3, 2): for `WEEK`, `DAY` and `BIAS`, the `COUNT` and the `ERROR` over the usual."""
    shape: Floats
    """(expert, bin): the histogram of errors divided by their scale."""


class _Pace(NamedTuple):
    """How fast a spread follows recent errors. Compiled code takes these as an argument."""

    rows_per_day: int
    day_days: float
    bias_days: float
    large_bias: float
    bias_power: int


class _Rows(NamedTuple):
    """What is known of each forecast when it is issued. The field names are saved keys too."""

    points: Floats
    """(row, expert); NaN where the expert gave none."""
    hours: Ints
    widening: Floats
    disagreement: Floats
    issued: Floats
    """(row, expert, 5): unit, usual error, scale, disagreement and centre; 0 if there is no point.
    """


class Spread:
    """The error records of the experts in `names`, which give point forecasts."""

    def __init__(self, names: list[str], compared: list[str], frame: Frame) -> None:
        """Disagreement is measured among `compared`, if any, so that other noise cannot blur it."""
        self.compared = np.array([names.index(name) for name in compared or names], dtype=np.int64)
        self.names, self.frame, count, lanes = names, frame, len(names), frame.schedule.lanes
        shapes = [(4,), (lanes, 3), (lanes, 24, 3), (3, 2), (histogram.BINS,)]
        self.record = _Record(*(np.zeros((count, *shape)) for shape in shapes))
        self.held: Arrays = {}

    def run(self, span: SpanPlan, points: Floats, hours: Ints, widening: Floats) -> Floats:
        """Turn the span's new points into quantiles, and learn from its outcomes.

        Args:
            span: the order of events.
            points: (new row, expert), NaN where an expert gave no point.
            hours: (new row,), the local hour of the day of each interval.
            widening: (new row,), a factor on the usual error, above 1 while outcomes are late.

        Returns:
            (new row, expert, level) quantiles, NaN where there is no point.
        """
        disagreement, issued = _disagreement(points[:, self.compared]), np.zeros((*points.shape, 5))
        new = _Rows(points, hours, widening, disagreement, issued)
        rows = _Rows(**span.all_rows(self.held, new._asdict()))
        quantiles = np.full((*points.shape, len(self.frame.levels)), np.nan)
        per_day, relative = self.frame.schedule.rows_per_day, not self.frame.transform.log
        day_days = SHORT_RANGE_DAY_DAYS if self.frame.is_short_range else DAY_DAYS
        pace = _Pace(per_day, day_days, BIAS_DAYS, LARGE_BIAS, BIAS_POWER)
        _run(span, rows, self.record, self.frame.levels, pace, relative, quantiles)
        self.held = span.rows_to_hold(rows._asdict())
        return quantiles

    def save(self) -> Arrays:
        """Return the error records, and the forecasts that wait for their outcome."""
        state = nest("record", self.record._asdict()) | nest("held", self.held)
        return {"names": np.array(self.names)} | state

    def restore(self, saved: Arrays) -> None:
        """Resume from what `save` returned. A new expert starts with an empty record."""
        match = ExpertMatch(self.names, saved["names"])
        record, held = unnest("record", saved), unnest("held", saved)
        self.record = _Record(**{name: match.reorder(sums) for name, sums in record.items()})
        self.held = {n: match.reorder(a, axis=1) if a.ndim > 1 else a for n, a in held.items()}


def _disagreement(points: Floats) -> Floats:
    """The mean distance between a row's points, less the largest quarter of the distances."""
    first, second = np.triu_indices(points.shape[1], 1)
    distances = np.sort(np.abs(points[:, first] - points[:, second]), axis=1)
    used = (3 * np.isfinite(distances).sum(axis=1) + 3) // 4
    total = np.where(np.arange(len(first)) < used[:, None], distances, 0).sum(axis=1)
    return total / used.clip(min=1)


@compiled
def _run(
    span: SpanPlan,
    rows: _Rows,
    record: _Record,
    levels: Floats,
    pace: _Pace,
    relative: bool,
    quantiles: Floats,
) -> None:
    count, lanes = rows.points.shape[1], span.lanes
    shapes, prior, outdated = np.empty((count, len(levels))), _PRIOR * 5 * pace.rows_per_day, True
    for event, row in enumerate(span.plan.rows):
        if span.plan.learns[event]:
            for k in range(count):
                if rows.issued[row, k].any():
                    outcome = span.outcomes[row]
                    _learn(record, rows, row, k, lanes[row], outcome, pace, prior)
            outdated = True
            continue
        for k in range(count if outdated else 0):
            histogram.quantiles(record.shape[k], prior, levels, shapes[k])
        outdated = False
        for k in range(count):
            if np.isfinite(rows.points[row, k]):
                centre, width = _issue(record, rows, row, k, lanes[row], pace, relative)
                for p in range(len(levels)):
                    quantiles[row - span.held, k, p] = centre + width * shapes[k, p]


@inner
def _issue(
    record: _Record, rows: _Rows, row: int, k: int, lane: int, pace: _Pace, relative: bool
) -> tuple[float, float]:
    """The centre and width of expert k's forecast. What `_learn` needs goes to `rows.issued`."""
    point, overall, lately = rows.points[row, k], record.overall[k], record.lately[k]
    # Errors grow with the load, but do not vanish where it crosses zero.
    typical = overall[OUTCOME] / overall[COUNT] if overall[COUNT] else abs(point)
    unit = (np.hypot(point, 0.5 * typical) or 1.0) if relative else 1.0
    disagreement = rows.disagreement[row] / unit
    usual, usual_distance = _usual(record, rows, row, k, lane, disagreement)
    week = (lately[WEEK, ERROR] + 1) / (lately[WEEK, COUNT] + 1)
    day = (lately[DAY, ERROR] + 0.1) / (lately[DAY, COUNT] + 0.1)
    excess = min(disagreement / usual_distance, ERROR_CAP) if usual_distance > 0 else 1.0
    factor = BASE_WEIGHT + WEEK_WEIGHT * week + DAY_WEIGHT * day + DISAGREEMENT_WEIGHT * excess
    scale = usual * factor
    # A small bias is noise, or the trace of one odd day, and following it costs on the days after.
    # A large one, as after a level shift, is taken out nearly whole.
    # The errors of a day go together, so the first few hours show none.
    bias = lately[BIAS, ERROR] / max(lately[BIAS, COUNT] + 1, 2 * pace.rows_per_day)
    size = (bias / pace.large_bias) ** pace.bias_power
    centre = point + unit * usual * bias * size / (1 + size)
    rows.issued[row, k] = unit, usual, scale, disagreement, centre
    return centre, unit * scale


@inner
def _usual(
    record: _Record, rows: _Rows, row: int, k: int, lane: int, disagreement: float
) -> tuple[float, float]:
    """The usual error and disagreement. Each finer record is shrunk towards the coarser one."""
    usual, usual_distance = FIRST_GUESS, disagreement
    for sums, prior_count in (
        (record.overall[k], 1.0),
        (record.by_lane[k, lane], 3.0),
        (record.by_hour[k, lane, rows.hours[row]], 8.0),
    ):
        count = sums[COUNT] + prior_count
        usual = (sums[ERROR] + prior_count * usual) / count
        usual_distance = (sums[DISAGREEMENT] + prior_count * usual_distance) / count
    return max(usual, 1e-9) * rows.widening[row], usual_distance


@inner
def _learn(
    record: _Record,
    rows: _Rows,
    row: int,
    k: int,
    lane: int,
    outcome: float,
    pace: _Pace,
    prior: Floats,
) -> None:
    """Add the error of expert k's forecast for `row` to its record."""
    unit, usual, scale, disagreement, centre = rows.issued[row, k]
    error, lanes = (outcome - centre) / unit, record.by_lane.shape[1]
    per_day = pace.rows_per_day
    size = lasting_size = min(abs(error), ERROR_CAP * scale)
    is_wild = abs(error) > WILD_ERROR * usual
    if is_wild:
        # Such an error is a fault or an outage, and says little of next week's errors. It is judged
        # by `usual`, because the scale grows on a bad day, and would lift its own cap.
        size, lasting_size = ERROR_CAP * usual, WILD_COUNTS_AS * usual
    terms = 1.0, lasting_size / rows.widening[row], disagreement, abs(outcome)
    for sums, memory in (
        (record.overall[k], USUAL_DAYS * per_day),
        (record.by_lane[k, lane], USUAL_DAYS * per_day / lanes),
        (record.by_hour[k, lane, rows.hours[row]], USUAL_DAYS),
    ):
        for i in range(len(sums)):
            sums[i] += terms[i] - sums[i] / memory
    # What the usual error has grown by since the forecast is no surprise any more. Counting it
    # twice would blow up the first days of a series that is far noisier than `FIRST_GUESS`.
    usual_now, _ = _usual(record, rows, row, k, lane, disagreement)
    growth = usual_now / usual
    usual, scale = usual * growth, scale * growth
    signed = min(max((outcome - rows.points[row, k]) / unit / usual, -ERROR_CAP), ERROR_CAP)
    for period, days, value in (
        (WEEK, WEEK_DAYS, lasting_size / usual),
        (DAY, pace.day_days, size / usual),
        (BIAS, pace.bias_days, signed),
    ):
        keep = np.exp(-1 / (days * per_day))
        record.lately[k, period, COUNT] = keep * record.lately[k, period, COUNT] + 1
        record.lately[k, period, ERROR] = keep * record.lately[k, period, ERROR] + value
    for i in range(histogram.BINS):
        record.shape[k, i] *= 1 - 1 / (SHAPE_DAYS * per_day)
    # Scattered outliers are the true tails of a spiky load. Those of a bad day are one event.
    is_bad_day = record.lately[k, DAY, ERROR] > BAD_DAY * record.lately[k, DAY, COUNT]
    if not (is_bad_day and is_wild):
        far = FAR_ERROR if is_bad_day else np.inf
        histogram.add_error(record.shape[k], prior, error / scale, far)
