"""Times that mean something slightly other than they say, as their neighbours show."""

from dataclasses import replace

import numpy as np

from ....core.time.moments import DAY, MINUTE
from .dates import NONE, ORDERS
from .parsing import ParsedTimes, off_grid


def snap_to_grid(parsed: ParsedTimes) -> ParsedTimes:
    """Move stamps that are up to half a minute early or late onto the grid, if nearly all are."""
    order = max(ORDERS, key=lambda one: parsed.readable(one).sum())
    timed = parsed.readable(order)
    miss = np.where(timed, off_grid(parsed.seconds), 0)
    near = np.abs(miss) <= MINUTE // 2
    if not miss.any() or near[timed].mean() < 0.9:
        return parsed
    if (miss[timed] == 0).mean() > 0.5:  # an extra reading beside a punctual one stays apart
        wall_times = parsed.days[order] * DAY + parsed.seconds
        near &= ~np.isin(wall_times - miss, wall_times[miss == 0])
    seconds = parsed.seconds - miss * near
    next_day = (seconds == DAY) & (parsed.seconds != DAY)
    days = {o: np.where(some == NONE, NONE, some + next_day) for o, some in parsed.days.items()}
    return replace(parsed, days=days, seconds=seconds - DAY * next_day)


def close_days(parsed: ParsedTimes) -> ParsedTimes:
    """Read 00:00 as 24:00 if it stands beside the last time of its date, and not the first."""
    order = max(ORDERS, key=lambda one: parsed.readable(one).sum())
    wall_times = (parsed.days[order] * DAY + parsed.seconds)[parsed.readable(order)]
    wall_times = wall_times[np.diff(wall_times, prepend=NONE) != 0]  # series may share each time
    gaps, midnights = np.abs(np.diff(wall_times)), np.flatnonzero(wall_times % DAY == 0)
    if len(gaps) < 3 or not (parsed.seconds == 0).any():
        return parsed
    step = np.median(gaps)
    if step > DAY // 4 or (gaps == step).mean() <= 0.5:  # dates alone, or rows in no order
        return parsed
    beside = np.pad(wall_times, 1, "edge")[[midnights, midnights + 2]] - wall_times[midnights]
    closes = (np.abs(beside - DAY) == step).any(axis=0) & ~(beside == step).any(axis=0)
    if 2 * closes.sum() <= len(closes):
        return parsed
    return replace(parsed, seconds=np.where(parsed.seconds == 0, DAY, parsed.seconds))
