"""From written dates to days. The order of day and month is decided from the whole column."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache

import numpy as np
import pyarrow as pa

from ....core.arrays import Ints
from ..cells import distinct

Order = str
ORDERS: tuple[Order, ...] = ("day_first", "month_first", "year_first")
NONE = -(2**40)
"""In place of a day, a time or an offset that is not there."""
FIRST_YEAR, LAST_YEAR = 1971, 2199

_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = {
    name: month
    for month, names in enumerate(
        [
            *("jan jän ene gen", "feb fév fev", "mar mär mrz maa mrt", "apr avr abr"),
            *("may mai mag mei", "jun juin giu", "jul juil lug", "aug aoû aou ago"),
            *("sep set", "oct okt ott", "nov", "dec dez déc dic"),
        ],
        start=1,
    )
    for name in names.split()
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\.?,? +"
_PART = r"(\d{1,4}(?:st|nd|rd|th)?|[^\W\d_]{3,9})"
_THREE_PARTS = rf"(?:{_WEEKDAY})?{_PART}[-/., ]{{1,2}}{_PART}[-/., ]{{1,2}}(\d{{1,4}})"
_PLAIN_NUMBER = re.compile(r"-?\d*[.,]?\d*")
_WHOLE_DATE = re.compile(rf"{_THREE_PARTS}[.,]?", re.IGNORECASE)


def looks_like_date(cell: str) -> bool:
    """Whether a cell begins with a date that is written as text."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return False
    cell = re.sub(r"^'|^\d\d?:[\d:]+( ?[AP]M)?,? ", "", cell[:60])
    if re.match(r"\d{6,8}[ T]\d\d?:?\d\d|\d\d[A-Z]{3}\d\d", cell):
        return True
    match = re.match(rf"{_THREE_PARTS}(?!\d)", cell, re.IGNORECASE)
    return bool(match) and any(_possible_days(match[0], order) for order in ORDERS)


def read_days(text: pa.Array, rows: Ints) -> dict[Order, Ints]:
    """Return the dates `text[rows]` as days since 1970, under each order of day, month and year.

    A date that is not valid under an order is NONE there.
    """
    written, which = distinct(text)
    which, found, valid = which[rows], {}, {}
    for order in ORDERS:
        choices = [_possible_days(cell, order) for cell in written.to_pylist()]
        found[order] = np.array([c[0] if c else NONE for c in choices], np.int64)[which]
        valid[order] = found[order] != NONE
        if any(len(choice) > 1 for choice in choices):
            found[order] = _by_sequence(choices, which)
    # An order must not win only because one that fits as well leaves a choice.
    most = max(some.sum() for some in valid.values())
    for order in (order for order in ORDERS if valid[order].sum() == most):
        if (unclear := valid[order] & (found[order] == NONE)).any():
            return {order: np.where(unclear, NONE, days) for order, days in found.items()}
    return found


def likely_order(days: dict[Order, Ints]) -> Order | None:
    """Return the only order under which the days follow each other, or None."""
    steady = []
    for order, some in days.items():
        dates = np.unique(some[some != NONE])
        telling = len(dates) > 12 or len(some) >= 6 * len(dates) > 6
        if telling and np.median(np.diff(dates)) <= 3:
            steady.append(order)
    return steady[0] if len(steady) == 1 else None


def _possible_days(cell: str, order: Order) -> tuple[int, ...]:
    """The days that a date can mean. Only one without separators can mean several."""
    if cell.isascii() and cell.isdigit():
        days = {_day(*triple) for triple in _unseparated(cell, order)}
        return tuple(sorted(days - {NONE}))
    day = _separated(cell)[ORDERS.index(order)]
    return () if day == NONE else (day,)


@lru_cache(maxsize=50_000)
def _separated(cell: str) -> tuple[int, ...]:
    """The day under each order."""
    if not (match := _WHOLE_DATE.fullmatch(cell)):
        return (NONE,) * 3
    a, b, c = (part.rstrip("stndrh") if part[0].isdigit() else part for part in match.groups())
    if a.isalpha():
        return (_written_day(c, a, b),) * 3
    if len(a) == 4:
        return (_written_day(a, b, c),) * 3
    if b.isalpha():
        return (_written_day(c, b, a),) * 3
    return _written_day(c, b, a), _written_day(c, a, b), _written_day(a, b, c)


def _written_day(year: str, month: str, day: str) -> int:
    if not (year + day).isdecimal() or len(year) not in (2, 4) or len(day) > 2:
        return NONE
    century = 0 if len(year) == 4 else 1900 if int(year) > 70 else 2000
    if month.isdecimal() and len(month) <= 2:
        return _day(century + int(year), int(month), int(day))
    number = _MONTHS.get(month[:4].lower()) or _MONTHS.get(month[:3].lower(), 0)
    return _day(century + int(year), number, int(day))


def _day(year: int, month: int, day: int) -> int:
    with suppress(ValueError):
        if FIRST_YEAR <= year <= LAST_YEAR:
            return date(year, month, day).toordinal() - _EPOCH
    return NONE


def _unseparated(cell: str, order: Order) -> list[tuple[int, int, int]]:
    if not 6 <= len(cell) <= 8:
        return []
    if order == "year_first":
        return [(int(cell[:4]), int(cell[4:6]), int(cell[6:]))] if len(cell) == 8 else []
    year, rest = int(cell[-4:]), cell[:-4]
    pairs = [(int(rest[:n]), int(rest[n:])) for n in (1, 2) if 1 <= len(rest) - n <= 2]
    return [(year, a, b) if order == "month_first" else (year, b, a) for a, b in pairs]


def _by_sequence(choices: list[tuple[int, ...]], which: Ints) -> Ints:
    """Dates such as 1112011 take the meaning nearest to the row before. Unclear ones get NONE."""
    starts = np.flatnonzero(np.diff(which, prepend=-1))
    runs = [choices[place] for place in which[starts]]
    paths = []
    for previous in next(filter(None, runs), (NONE,)):
        path = []
        for run in runs:
            if run:
                previous = min(run, key=lambda day, near=previous: abs(day - near))
            path.append(previous)
        paths.append(np.array(path))
    lengths = [np.abs(np.diff(path)).sum() for path in paths]
    path = paths[int(np.argmin(lengths))]
    close = np.abs(np.diff(path)) <= 4
    ordered = lengths.count(min(lengths)) == 1 and close.mean() >= 0.9
    beside = np.append(close, False) | np.append(False, close)
    sure = np.array([len(run) == 1 for run in runs]) | (ordered & beside & list(map(bool, runs)))
    return np.where(sure, path, NONE).repeat(np.diff(starts, append=len(which)))
