"""Keep `State.unscored` up to date: the days whose gates the next evaluation must score."""

import numpy as np
import pandas as pd

from ..configs.series import Series
from ..core.arrays import Times
from ..core.time.grid import Grid
from ..core.time.moments import DAY, from_wall_clock, local_dates
from ..storage.observations import EXCLUDED
from ..storage.state import State


def note_outcomes(state: State, series: Series, new: pd.DataFrame) -> None:
    """Note new versions of the target: the days that forecast them, and the newest sound one."""
    sound = new["start"][new["flag"].isin(["", EXCLUDED])].to_numpy()
    state.newest = int(sound.max(initial=state.newest))
    starts = new["start"].to_numpy()
    # An outcome also counts in its day and its month, which are forecast by the gates at their end.
    ends_of_periods = _last_of_day_and_month(series.frame.grid, starts)
    note_intervals(state, series, np.concatenate([starts, *ends_of_periods]))


def note_intervals(state: State, series: Series, starts: Times) -> None:
    """Have the next evaluation score the days that forecast the intervals with these starts."""
    starts, frame = np.unique(starts), series.frame
    if state.first_gate is not None and state.last_gate is not None:
        # A day has forecast an interval if it lies between that interval's earliest gate and it.
        earliest = frame.grid.start(frame.grid.slot(starts) - frame.schedule.longest_lead)
        first, last = local_dates(np.array([state.first_gate, state.last_gate]), series.time_zone)
        midnights = from_wall_clock(np.arange(first, last + 2 * DAY, DAY), series.time_zone)
        begins, ends = midnights[:-1], midnights[1:]
        affected = np.searchsorted(earliest, ends) > np.searchsorted(starts, begins)
        state.unscored = sorted({*state.unscored, *begins[affected].tolist()})


def note_gates(state: State, series: Series, gates: Times) -> None:
    """Have the next evaluation score the days of these gates."""
    midnights = from_wall_clock(np.unique(local_dates(gates, series.time_zone)), series.time_zone)
    state.unscored = sorted({*state.unscored, *midnights.tolist()})


def score_again(state: State, start: int, end: int) -> None:
    """Have the next evaluation score the gates in [start, end)."""
    if state.first_gate is not None and state.last_gate is not None:
        first = min(max(start, state.first_gate), state.last_gate) // DAY * DAY
        state.unscored = sorted(
            {*state.unscored, *range(first, max(min(end, state.last_gate + 1), first + 1), DAY)}
        )


def _last_of_day_and_month(grid: Grid, starts: Times) -> list[Times]:
    days = np.unique(grid.day(grid.slot(starts))).astype("datetime64[D]")
    following = days + 1, (days.astype("datetime64[M]") + 1).astype("datetime64[D]")
    midnights = (from_wall_clock(some.astype(np.int64) * DAY, grid.zone) for some in following)
    return [grid.start(grid.slot(moments - 1)) for moments in midnights]
