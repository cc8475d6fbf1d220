"""From the times on a local clock to moments, through every way of writing a clock change."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ....core.arrays import Floats, Ints, Times
from ....core.time.moments import DAY, HOUR
from ..cells import Cells
from .dates import NONE
from .parsing import DST, FIRST, SECOND, UNMARKED
from .zones import Change, changes

_OLDEST_FIRST, _NEWEST_FIRST = 1, -1  # the sign of the steps from row to row
_FIXED = 'If the file has no clock changes, give it a fixed time_zone, such as "Etc/GMT+5".'


@dataclass(frozen=True)
class LocalClock:
    """Converts a table's local times to UTC, deciding the hours that clocks skip or repeat.

    The arrays are (row,). `wall_times` are what the clock shows, in seconds since 1970.
    """

    cells: Cells
    column: str
    zone: str
    wall_times: Ints
    """NONE in the rows that need no clock."""
    marks: Ints
    values: Floats
    groups: Ints
    """Rows of one group, such as one vintage, have each interval once."""
    step: int
    """For times that end their intervals; else 0."""
    warnings: dict[str, list[int]] = field(default_factory=dict)

    def moments(self) -> Times:
        """Return each row's time in UTC seconds, or NONE for a row that stands for no interval."""
        local = np.flatnonzero(self.wall_times != NONE)
        moments = np.full(len(self.wall_times), NONE)
        if not len(local):
            return moments
        # "Hour ending" is mostly the start on the clock plus a step, whatever the clock does.
        starts = self.wall_times[local] - self.step
        found = changes(self.zone, int(starts.min()), int(starts.max()))
        limits = [change.at + max(change.before, change.after) for change in found]
        offsets = np.array([change.after for change in found])
        moments[local] = (
            self.wall_times[local] - offsets[np.searchsorted(limits, starts, "right") - 1]
        )
        by_time = local[np.argsort(starts, kind="stable")]
        in_order = self.wall_times[by_time]
        for change, limit in zip(found[1:], limits[1:], strict=True):
            near = np.sort(by_time[slice(*np.searchsorted(in_order, [limit - DAY, limit + DAY]))])
            settle = self._skipped if change.after > change.before else self._repeated
            for group in np.unique(self.groups[near]):
                settle(near[self.groups[near] == group], change, moments)
        for message, rows in self.warnings.items():
            chosen = np.isin(np.arange(len(moments)), rows)
            self.cells.warn(chosen, f"{self.cells.quote(min(rows), self.column)} {message}")
        return moments

    def _skipped(self, rows: Ints, change: Change, moments: Times) -> None:
        first, length = change.at + change.before, change.after - change.before
        starts, values = self.wall_times[rows] - self.step - first, self.values[rows]
        hour = starts // length  # 0 is the one that does not exist
        moments[rows[hour == 0]] = NONE
        present = np.isfinite(values)
        if not (present & (hour == 0)).any():
            return
        lone = (present & (hour == 0)).sum() == 1 and (present & (hour == 1)).any()
        if lone and not self.step and 0 in starts[present] and length not in starts:
            moments[rows[starts == 0]] = change.at  # labelled as the clock shows before its jump
            return
        true_end = present & (starts == length - self.step)
        if true_end.any() and not (present & (starts == -self.step)).any():
            moments[rows[true_end]] = change.at  # labelled as the clock shows after its jump
            present &= ~true_end
            if not (present & (hour == 0)).any():
                return
        means = pd.Series(values[present]).groupby(hour[present]).mean().to_dict()
        filler = next((h for h in (0, -1, 1) if _is_between(means, h, values[present])), 0)
        if filler:
            offset = change.after if filler < 0 else change.before
            moments[rows[hour == 0]] = self.wall_times[rows[hour == 0]] - offset
            moments[rows[hour == filler]] = NONE
        self._warn(
            rows[present & (hour == filler)],
            f"is left out as a filler, since the clocks skip an hour in {self.zone}. {_FIXED}",
        )

    def _repeated(self, rows: Ints, change: Change, moments: Times) -> None:
        first, length = change.at + change.after, change.before - change.after
        wall_times = self.wall_times[rows]
        if not self.step and (wall_times == first).sum() == 1:
            # The second pass may open with the time before the jump: 01:45, 02:00, 01:15.
            before, own, after = (np.roll(wall_times - first, shift) for shift in (1, 0, -1))
            opens = (own == length) & (before + after == length) & (before > 0) & (after > 0)
            wall_times = wall_times - length * opens
        true_ends = (wall_times == first).sum() > (wall_times == first + length).sum() > 0 or (
            (wall_times == first).sum() == 2 and not (wall_times >= first + length).any()
        )
        starts = wall_times - first - (0 if true_ends else self.step)
        inside = (starts >= 0) & (starts < length)
        if not inside.any():
            return
        marks = self.marks[rows]
        if (marks[~inside] == DST).any():  # the suffix is on all of summer time
            second = marks != DST
        elif (marks[inside] != UNMARKED).any():
            all_first = (marks[inside] == FIRST).any() and not (marks == SECOND).any()
            second = marks == UNMARKED if all_first else marks > FIRST
        else:
            second = self._by_order(rows, starts, length)
        later = (starts >= length) | (inside & second)
        moments[rows] = wall_times - np.where(later, change.after, change.before)

    def _by_order(self, rows: Ints, starts: Ints, length: int) -> np.ndarray:
        """Which rows are the second pass through the repeated hour."""
        inside, steps = (starts >= 0) & (starts < length), np.diff(starts)
        second = np.append(False, np.cumsum(steps <= 0) > 0)
        steps_back = len(starts) > 3 and second.any() and steps[0] > 0
        if steps_back and np.ptp(np.diff(starts + length * second)) == 0:
            return second  # evenly spaced, once the clock's one step back is undone
        table = pd.DataFrame({"start": starts, "value": self.values[rows]})
        copies = table.groupby(["start", "value"], dropna=False).cumcount().to_numpy()
        kinds = table.groupby("start")["value"].transform("nunique", dropna=False).to_numpy()
        if kinds[inside].max() == 1:
            goes_on = (starts >= length).any() or not (starts < 0).any()
            if goes_on and not copies[inside].any():
                self._warn(
                    rows[inside & np.isfinite(self.values[rows])],
                    f"comes twice on the clock in {self.zone}, but once in the file. It is taken "
                    f"as the first, and the second is a gap. {_FIXED}",
                )
            return copies % 2 == 1
        once = table[(copies == 0) | (inside & (kinds == 1) & (copies == 1))].reset_index()
        near = once[(once["start"] >= -HOUR) & (once["start"] < length + 2 * HOUR)]
        passes = near.groupby("start").cumcount()
        clock, twice = near["start"], near["start"].between(0, length - 1)
        if np.ptp(near.index) == len(near) - 1 and passes[twice].max() < 2:
            from_end = near.groupby("start").cumcount(ascending=False)
            for direction, later in [(_OLDEST_FIRST, passes == 1), (_NEWEST_FIRST, from_end == 1)]:
                moments = clock + length * ((twice & later) | (clock >= length))
                sorted_as_text = (direction * clock.diff().dropna() >= 0).all() and not twice.all()
                if (direction * moments.diff().dropna() > 0).all() or sorted_as_text:
                    second = pd.MultiIndex.from_frame(near[twice & later][["start", "value"]])
                    is_second = pd.MultiIndex.from_frame(table).isin(second)
                    return np.where(kinds == 1, copies % 2 == 1, is_second)
        row = int(rows[inside & (kinds > 1)][0])
        raise self.cells.error(
            row,
            f"{self.cells.quote(row, self.column)} comes twice on the clock in {self.zone}, and "
            "the order of the rows does not say which is which. Sort them by time, or write the "
            "times with their offsets; if the file holds several series, choose one with `where`.",
        )

    def _warn(self, rows: Ints, message: str) -> None:
        if len(rows):
            self.warnings.setdefault(message, []).extend(rows.tolist())


def _is_between(means: dict, hour: int, values: Floats) -> bool:
    """Whether an hour is the mean of its neighbours, to the digits that the file has."""
    if not {hour - 1, hour, hour + 1} <= means.keys():
        return False
    digits = next((n for n in range(7) if np.allclose(values, values.round(n), 0, 1e-9)), 7)
    return abs(means[hour] - (means[hour - 1] + means[hour + 1]) / 2) <= 0.51 * 10.0**-digits
