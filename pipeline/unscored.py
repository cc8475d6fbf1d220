"""Keep `State.unscored` up to date: the days whose gates the next evaluation must score."""

import numpy as np
import pandas as pd

from ..configs.series import Series
from ..core.time.moments import DAY
from ..storage.observations import EXCLUDED
from ..storage.state import State


def note_outcomes(state: State, series: Series, new: pd.DataFrame) -> None:
    """Note new versions of the target: the days that forecast them, and the newest sound one."""
    starts, frame = np.sort(new["start"].to_numpy()), series.frame
    sound = new["start"][new["flag"].isin(["", EXCLUDED])].to_numpy()
    state.newest = int(sound.max(initial=state.newest))
    if state.first_gate is not None and state.last_gate is not None:
        # A day has forecast an interval if it lies between that interval's earliest gate and it.
        earliest = frame.grid.start(frame.grid.slot(starts) - frame.schedule.longest_lead)
        days = np.arange(state.first_gate // DAY, state.last_gate // DAY + 1) * DAY
        affected = np.searchsorted(earliest, days + DAY) > np.searchsorted(starts, days)
        state.unscored = sorted({*state.unscored, *days[affected].tolist()})


def score_again(state: State, start: int, end: int) -> None:
    """Have the next evaluation score the gates in [start, end)."""
    if state.first_gate is not None and state.last_gate is not None:
        first = min(max(start, state.first_gate), state.last_gate) // DAY * DAY
        state.unscored = sorted(
            {*state.unscored, *range(first, min(end, state.last_gate + 1), DAY)}
        )
