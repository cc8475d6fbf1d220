"""A bank of models: one for each time of day, and each gap that the schedule gives it."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Ints
from ...core.history import Frame
from ...core.time.moments import DAY
from .cases import Cases

FILLED_HOURS = 4
_ORDINARY_DAYS = 1_579_046_400  # 2020-01-15: far from any clock change
_HALF_YEAR = 182 * DAY


def scheduled_gaps(frame: Frame) -> Ints:
    """The distinct (time of day, gap) pairs of the schedule, in winter and summer, as (n, 2)."""
    starts = (_ORDINARY_DAYS, _ORDINARY_DAYS + _HALF_YEAR)
    rows = frame.schedule.rows(np.concatenate([frame.schedule.gates(s, s + DAY) for s in starts]))
    gaps = rows.slots - frame.expected(rows.gates)
    return np.unique(np.column_stack([frame.time_of_day(rows.slots), gaps]), axis=0)


def bank_keys(frame: Frame, most: int, spare_hours: tuple[int, ...]) -> Ints:
    """The (time of day, gap) of each model to fit, in order, as (n, 2).

    Of the scheduled gaps at most `most` are kept, denser where they are short. The spare gaps,
    so many hours beyond the longest scheduled one, serve when outcomes are late.
    """
    scheduled, grid = scheduled_gaps(frame), frame.grid
    spare = np.array(spare_hours, dtype=np.int64) * grid.per_hour
    keys = []
    for time in range(grid.per_day):
        # A clock change can bring up a time of day that ordinary days do not.
        here = np.abs(scheduled[:, 0] - time)
        gaps = np.unique(scheduled[here == here.min(), 1])
        if len(gaps) > most:
            gaps = gaps[np.unique(np.geomspace(1, len(gaps), most).round().astype(int)) - 1]
        keys += [(time, gap) for gap in np.union1d(gaps, gaps[-1] + spare)]
    return np.array(keys)


def training_sets(cases: Cases, keys: Ints) -> Iterator[Cases]:
    """The cases to fit each model on: those at its time of day whose origin has an outcome."""
    time_of_day = cases.time_of_day
    for time, gap in keys:
        chosen = cases[time_of_day == time].with_gap(gap)
        yield chosen[chosen.paths.known[chosen.path, chosen.origin]]


def assign(cases: Cases, keys: Ints) -> tuple[Cases, Ints]:
    """Give each case a model and its gap: the shortest that has its outcomes, or else -1.

    Outcomes that are only a little late, or later than any model allows, are filled in instead.
    """
    time_of_day = cases.time_of_day
    slightly = cases.gap - cases.scheduled_gap <= FILLED_HOURS * cases.grid.per_hour
    gap = np.where(slightly, np.minimum(cases.gap, cases.scheduled_gap), cases.gap)
    scale = int(keys[:, 1].max() + gap.max(initial=0)) + 2
    model = np.searchsorted(keys[:, 0] * scale + keys[:, 1], time_of_day * scale + gap.clip(min=0))
    model = np.minimum(model, np.searchsorted(keys[:, 0], time_of_day, side="right") - 1)
    return cases.with_gap(keys[model, 1]), np.where(cases.gap > 0, model, -1)
