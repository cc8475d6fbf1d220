"""For experts that fit a separate model for each time of day and gap (direct forecasting).

A model's *key* is its pair of time of day and gap, both in steps.
"""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Ints
from ...core.history import Frame
from ...core.time.moments import DAY
from .cases import Cases

FILLED_HOURS = 4
"""Outcomes that are at most this late are filled in, and the usual model is used."""
_ORDINARY_DAYS = 1_579_046_400  # 2020-01-15: far from any clock change
_HALF_YEAR = 182 * DAY


def scheduled_gaps(frame: Frame) -> Ints:
    """The distinct (time of day, gap) pairs of the schedule, in winter and summer, as (n, 2)."""
    starts = (frame.schedule.gate_after(_ORDINARY_DAYS + n * _HALF_YEAR - 1) for n in (0, 1))
    rows = frame.schedule.rows(np.concatenate([frame.schedule.gates(s, s + DAY) for s in starts]))
    gaps = rows.slots - frame.expected(rows.gates)
    return np.unique(np.column_stack([frame.time_of_day(rows.slots), gaps]), axis=0)


def model_keys(frame: Frame, most_gaps: int, spare_hours: tuple[int, ...]) -> Ints:
    """The (time of day, gap) of each model to fit, sorted, as (model, 2).

    For each time of day at most `most_gaps` of the scheduled gaps are kept, more of the short ones
    than of the long. Spare models, `spare_hours` beyond the longest gap, serve when outcomes are
    late.
    """
    (times, scheduled), grid = scheduled_gaps(frame).T, frame.grid
    spare = np.array(spare_hours, dtype=np.int64) * grid.per_hour
    keys = []
    for time in range(grid.per_day):
        # A clock change can bring up a time of day that ordinary days do not.
        distance = np.abs(times - time)
        gaps = np.unique(scheduled[distance == distance.min()])
        if len(gaps) > most_gaps:
            gaps = gaps[np.unique(np.geomspace(1, len(gaps), most_gaps).round().astype(int)) - 1]
        keys += [(time, gap) for gap in np.union1d(gaps, gaps[-1] + spare)]
    return np.array(keys)


def training_sets(cases: Cases, keys: Ints) -> Iterator[Cases]:
    """Yield for each key the cases at its time of day, with its gap, whose origin is known."""
    time_of_day = cases.time_of_day
    for time, gap in keys:
        chosen = cases[time_of_day == time].with_gap(gap)
        yield chosen[chosen.origin_known]


def assign_models(cases: Cases, keys: Ints) -> tuple[Cases, Ints]:
    """Choose for each case the model with the shortest gap that is at least the case's own.

    Returns the cases with their models' gaps, and each one's row in `keys`. Outcomes that are only
    a little late, or later than any model allows, are filled in instead.
    """
    time_of_day, (key_times, key_gaps) = cases.time_of_day, keys.T
    slightly_late = cases.gap - cases.scheduled_gap <= FILLED_HOURS * cases.grid.per_hour
    gap = np.where(slightly_late, np.minimum(cases.gap, cases.scheduled_gap), cases.gap)
    stride = int(key_gaps.max() + gap.max(initial=0)) + 2  # sorts by time of day, then by gap
    model = np.searchsorted(key_times * stride + key_gaps, time_of_day * stride + gap)
    model = np.minimum(model, np.searchsorted(key_times, time_of_day, side="right") - 1)
    return cases.with_gap(key_gaps[model]), model
