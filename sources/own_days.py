"""Read the file of `[calendar] days`: dates, or stretches of dates, each with its kind."""

from collections import defaultdict
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..configs.calendar import ListedDays
from ..core.errors import BadInput
from .reader.cells import Cells, folded
from .reader.formats.detection import read_tables
from .reader.formats.packing import Document, read_file
from .reader.times.dates import NONE, read_days

MOST_KINDS = 12
"""Each kind adds features to every expert."""
LONGEST_STRETCH = 366
_COLUMNS = (
    'Name its columns "date" and "kind", or "from", "to" and "kind", and see that the row below '
    "them has a valid date."
)


def read_own_days(path: str) -> ListedDays:
    """Return the stretches of each kind of day. Both their ends are included."""
    if not Path(path).is_file():
        raise BadInput(f"{path}: There is no such file. Correct calendar.days.")
    return _listed_in(read_file(Path(path)))


@lru_cache(maxsize=8)  # a run looks at the file twice, and a fleet's series share it
def _listed_in(document: Document) -> ListedDays:
    cells, *others = read_tables(document)
    if others:
        raise BadInput(
            f"{document.name}: The archive has several tables. Unpack the one with the days."
        )
    names = {folded(name): name for name in cells.columns}
    if "kind" not in names or not ("date" in names or {"from", "to"} <= set(names)):
        raise BadInput(
            f"{cells.name}: Its header seems to be {', '.join(cells.columns)}. {_COLUMNS}"
        )
    dates = _dates(cells, {key: names[key] for key in ("date", "from", "to") if key in names})
    found: dict[str, set[tuple[date, date]]] = defaultdict(set)
    for row, kind in enumerate(cells.text(names["kind"]).to_pylist()):
        day, first, last = (dates.get((key, row)) for key in ("date", "from", "to"))
        if not (kind := " ".join(kind.replace("\0", "").split()).lower()):
            raise cells.error(row, "The kind is empty. Name one, such as school.")
        if day and not (first or last):
            first = last = day
        elif day or not first:
            raise cells.error(row, "Give a date, or else from and to.")
        if not 0 <= ((last := last or first) - first).days < LONGEST_STRETCH:
            fault = "ends before it begins" if last < first else "is longer than a year"
            raise cells.error(row, f"The stretch from {first} to {last} {fault}. Correct it.")
        found[kind].add((first, last))
    if len(found) > MOST_KINDS:
        raise BadInput(
            f"{cells.name}: It has {len(found)} kinds of day, and {MOST_KINDS} is the most. Give "
            "days that are alike one kind, since an effect is learned from a kind's earlier days."
        )
    return {kind: tuple(sorted(found[kind])) for kind in sorted(found)}


def _dates(cells: Cells, columns: dict[str, str]) -> dict[tuple[str, int], date]:
    """The filled cells, by key and row. All have the same order of day, month and year."""
    written = {
        (key, row): text.removesuffix("T00:00:00").removesuffix(" 00:00:00").removesuffix(" 00:00")
        for key, name in columns.items()
        for row, text in enumerate(cells.text(name).to_pylist())
        if text
    }
    if not (places := list(written)):
        return {}
    readings = read_days(pa.array(written.values()), np.arange(len(places))).values()
    best, *rest = sorted(readings, key=lambda days: int((days == NONE).sum()))
    doubts = [(best == NONE, "is not a date")]
    doubts += [
        (days != best, "may have the day or the month first") for days in rest if NONE not in days
    ]
    for wrong, fault in doubts:
        if wrong.any():
            key, row = places[int(wrong.argmax())]
            cell = cells.quote(row, columns[key])
            raise cells.error(row, f"{cell} {fault}. Write it like 2026-03-01.")
    return {
        at: date(1970, 1, 1) + timedelta(day) for at, day in zip(places, best.tolist(), strict=True)
    }
