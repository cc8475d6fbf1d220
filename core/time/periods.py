"""Periods: the local days and months whose end a forecast reaches, and its whole horizon."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from .grid import Grid
from .schedule import Rows


class Period(NamedTuple):
    """One period of one gate. It may have begun before the gate's first forecast."""

    gate: int
    kind: str
    """"day", "month" or "horizon"."""
    first: int
    """Its first slot."""
    stop: int
    """The slot after its last."""
    rows: slice
    """The forecasts that lie in it. They are its last intervals."""

    @property
    def begun(self) -> int:
        """How many of its intervals come before the first that is forecast."""
        return self.stop - self.first - (self.rows.stop - self.rows.start)


def periods_of(grid: Grid, rows: Rows, kinds: Sequence[str]) -> Iterator[Period]:
    """List the periods of these kinds whose last interval is forecast, in order of gate."""
    around = np.arange(rows.slots.min() - 32 * grid.per_day, rows.slots.max() + 2)
    starts = {kind: _first_slots(grid, around, kind) for kind in kinds if kind != "horizon"}
    for top, bottom in pairwise(rows.edges.tolist()):
        gate, first = int(rows.gates[top]), int(rows.slots[top])
        stop = first + bottom - top
        for kind in kinds:
            edges = [first, stop]
            if kind in starts:
                low, high = np.searchsorted(starts[kind], edges, "right")
                edges = starts[kind][low - 1 : high].tolist()
            for start, end in pairwise(edges):
                inside = slice(top + max(start - first, 0), top + end - first)
                yield Period(gate, kind, start, end, inside)


def _first_slots(grid: Grid, slots: Ints, kind: str) -> Ints:
    """Those of some consecutive slots that begin a local day, or month."""
    dates = grid.day(slots).astype("datetime64[D]")
    dates = dates.astype("datetime64[M]") if kind == "month" else dates
    return slots[1:][dates[1:] != dates[:-1]]
