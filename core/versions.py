"""The versions of one variable, and which of them was known when."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from .arrays import Floats, Ints, Times
from .time.moments import NEVER

Change = Callable[[Floats, Times, Ints], Floats]
"""From values, the moments as of which they are read, and their slots, to other values.

NaN must stay NaN. A change is sent to child processes, so it must be picklable.
"""


class Versions:
    """Every value that a variable's intervals have had, and the moment at which each became known.

    The three arguments have one entry for each version. Of a slot's versions that are known at a
    moment, the one listed last counts. A NaN is a version too: it withdraws the earlier ones, which
    is how a flagged value goes missing.
    """

    def __init__(self, slots: Ints, known_at: Times, values: Floats) -> None:
        order = np.argsort(slots, kind="stable")
        self._slots, self._known_at = slots[order], known_at[order]
        self._values = values[order].astype(np.float64)
        self._low = int(self._slots[0]) if len(slots) else 0
        count = int(self._slots[-1]) - self._low + 1 if len(slots) else 0
        # Slot s owns the rows from _edges[s - _low + 1] to the next edge. Both ends are empty.
        self._edges = np.searchsorted(self._slots, self._low + np.arange(-1, count + 2))

        present = np.flatnonzero(np.isfinite(self._values))
        arrivals = present[np.argsort(self._known_at[present], kind="stable")]
        self._arrivals = self._known_at[arrivals]
        self._newest = np.append(-1, np.maximum.accumulate(self._slots[arrivals]))
        self._oldest = np.append(-1, np.minimum.accumulate(self._slots[arrivals]))

    def at(self, moments: Times, slots: Ints) -> Floats:
        """The value of each slot as known at each moment, else NaN. The two are broadcast."""
        moments, slots = np.broadcast_arrays(moments, slots)
        first, stop = self._rows(slots.ravel())
        values = np.full(slots.size, np.nan)
        asking = np.flatnonzero(stop > first)
        row, moment = stop[asking] - 1, moments.ravel()[asking]
        while len(asking):
            known = self._known_at[row] <= moment
            values[asking[known]] = self._values[row[known]]
            again = ~known & (row > first[asking])
            asking, row, moment = asking[again], row[again] - 1, moment[again]
        return values.reshape(slots.shape)

    def oldest(self, moments: Times) -> Ints:
        """The earliest slot that had been given a value by each moment, or -1."""
        return self._oldest[np.searchsorted(self._arrivals, moments, side="right")]

    def newest(self, moments: Times) -> Ints:
        """The latest slot with a value at each moment, or -1."""
        slots = self._newest[np.searchsorted(self._arrivals, moments, side="right")]
        asking = np.flatnonzero(slots >= 0)
        while len(asking := asking[np.isnan(self.at(moments[asking], slots[asking]))]):
            slots[asking] = np.where(slots[asking] > self._low, slots[asking] - 1, -1)
            asking = asking[slots[asking] >= 0]
        return slots

    def first_known(self, slots: Ints, gates: Times, not_before: Times) -> tuple[Ints, Floats]:
        """The index of the first gate at which each slot has a value, and that value.

        The index is `len(gates)` where there is no such gate from `not_before` on.
        """
        first, stop = self._rows(slots)
        index, values = np.full(len(slots), len(gates)), np.full(len(slots), np.nan)
        padded = np.append(gates, -NEVER)
        for nth in range(int((stop - first).max(initial=0))):
            has = np.flatnonzero(first + nth < stop)
            earliest = np.maximum(self._known_at[first[has] + nth], not_before[has])
            candidate = np.searchsorted(gates, earliest)
            value = self.at(padded[candidate], slots[has])
            better = np.isfinite(value) & (candidate < index[has])
            index[has[better]], values[has[better]] = candidate[better], value[better]
        return index, values

    def _rows(self, slots: Ints) -> tuple[Ints, Ints]:
        place = np.clip(slots - self._low + 1, 0, len(self._edges) - 2)
        return self._edges[place], self._edges[place + 1]


class Changed(Versions):
    """Another variable's versions, with a change applied to every value that is read."""

    def __init__(self, original: Versions, change: Change) -> None:
        self._original, self._change = original, change

    def at(self, moments: Times, slots: Ints) -> Floats:
        """The changed value of each slot as known at each moment."""
        moments, slots = np.broadcast_arrays(moments, slots)
        return self._change(self._original.at(moments, slots), moments, slots)

    def oldest(self, moments: Times) -> Ints:
        """As the original's."""
        return self._original.oldest(moments)

    def newest(self, moments: Times) -> Ints:
        """As the original's."""
        return self._original.newest(moments)

    def first_known(self, slots: Ints, gates: Times, not_before: Times) -> tuple[Ints, Floats]:
        """The original's first gates, and the values as changed at those."""
        index, values = self._original.first_known(slots, gates, not_before)
        return index, self._change(values, np.append(gates, -NEVER)[index], slots)


class WithChanges(Mapping[str, Versions]):
    """Some variables, of which those in `changes` are changed. None is read before it is used."""

    def __init__(self, variables: Mapping[str, Versions], changes: Mapping[str, Change]) -> None:
        self._variables, self._changes = variables, changes

    def __getitem__(self, name: str) -> Versions:
        original = self._variables[name]
        return Changed(original, self._changes[name]) if name in self._changes else original

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)
