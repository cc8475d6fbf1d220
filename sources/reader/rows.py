"""Which rows and columns of a table a source is about."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from ...configs.sources import ReaderSettings
from ...core.arrays import Mask
from ...core.errors import BadInput, suggest
from .cells import Cells, distinct, folded
from .numbers import holds_numbers, is_number
from .times.dates import NONE, Order
from .times.periods import HOUR_COLUMN, VALUE_COLUMN, a_row_for_each_hour, hour_columns
from .times.time_columns import TimeColumns, find_time_columns, holds_dates
from .times.written import Written

_SUMMARY = re.compile(
    r"\W*(grand |sub)?(total|sum|average|avg|mean|min|max|count|rows|records|gesamt|mittel).*|.*:",
    re.IGNORECASE,
)


def selected(tables: list[Cells], source: ReaderSettings) -> list[Cells]:
    """The whole rows that `where` asks for, of the tables that have any."""
    found, refusals = [], []
    for cells in tables:
        try:
            found.append(_selected(cells, source))
        except _NoSuchRows as refusal:  # a series may be in some of the files only
            refusals.append(refusal)
    if not (found := [cells for cells in found if len(cells.table)]) and refusals:
        raise BadInput(str(refusals[-1]))
    return found


class _NoSuchRows(Exception):
    pass


def _selected(cells: Cells, source: ReaderSettings) -> Cells:
    if cells.cut:
        last = np.arange(len(cells.table)) == len(cells.table) - 1
        cells.fault(last, lambda _: "The file breaks off in this row. Download or save it again.")
        cells = cells.only(~last)
    for name, wanted in source.where or ():
        column = cells.one(name)
        labels, which = cells.remembered(("labels", column), partial(distinct, cells.text(column)))
        labels = labels.to_pylist()
        chosen = np.array([_key(label) == _key(wanted) for label in labels], bool)
        if labels and not chosen.any():
            raise _NoSuchRows(
                f"{cells.name}: No row has {wanted!r} in column {column!r}. "
                f"{suggest(wanted, labels)}"
            )
        # Only the latest choice is kept: a series' sources are read one after the other.
        latest = cells.remembered(("chosen", column), dict)
        if (rows := latest.get(wanted)) is None:
            latest.clear()
            rows = latest[wanted] = cells.only(chosen[which])
        cells = rows.reporting_to(cells.findings)
    return cells


def laid_out(
    cells: Cells, source: ReaderSettings, arrival: list[str], zone: str
) -> tuple[Cells, TimeColumns, ReaderSettings]:
    """The table with a row for each interval, its time columns, and the settings to match."""
    wanted = cells.matching(source.column) if source.column else []
    taken = [*arrival, *(name for name in wanted if not holds_dates(cells, name))]
    columns = find_time_columns(cells, source.time_column, taken, zone)
    hours = hour_columns([name for name in wanted if name not in columns.names])
    if hours and not columns.clock:
        seconds = Written.of(cells, columns, zone, source.time_format).spelled.seconds
        if not (seconds > 0).any():
            cells = a_row_for_each_hour(cells, hours)
            source = source.model_copy(update={"column": VALUE_COLUMN})
            columns = columns._replace(clock=HOUR_COLUMN)
    return cells, columns, source


def with_times(table: Written, order: Order) -> Mask:
    """The rows that have a time. Remarks and totals are left out, and other rows are bad."""
    cells, timed = table.cells, table.spelled.readable(order)
    if timed.all():
        return timed
    date, clock = table.columns.date[0], table.columns.clock
    numeric = [n for n in cells.columns if n not in table.columns.names and holds_numbers(cells, n)]
    remarks = np.zeros(len(timed), bool)
    untimed = np.flatnonzero(~timed)[-100_000:]
    for row, found in zip(untimed, cells.table.iloc[untimed].to_dict("records"), strict=True):
        text = {name: str(cell).strip() for name, cell in found.items()}
        label = next(filter(None, text.values()), "")
        is_total = any(_SUMMARY.fullmatch(cell) for cell in (label, text.get(clock, "")))
        is_stamp = re.match(r"\W*\d+([-/.:]\w|$)|\d{5}", text[date])
        has_values = any(is_number(text[name]) for name in numeric)
        remarks[row] = is_total or label.startswith("#") or not (is_stamp or has_values)

    def refusal(row: int) -> str:
        column = clock if clock and table.spelled.days[order][row] != NONE else date
        return (
            f"{cells.quote(row, column)} is not a time from 1971 to 2199, or not a clear one. "
            "Correct it, or give its spelling as time_format."
        )

    cells.fault(~timed & ~remarks, refusal)
    if remarks.any():
        cells.findings.facts.append(
            f"{cells.place(int(remarks.argmax()))}: Rows without a time, such as footers, are left "
            f"out ({remarks.sum():,})."
        )
    return timed


def with_findings(cells: Cells, forgiving: bool) -> Cells:
    """A table may be shared by several sources, and each has findings of its own."""
    findings = replace(cells.findings, forgiving=forgiving)
    findings.add(findings)  # this copies the lists
    return cells.reporting_to(findings)


def _key(label: str) -> str:
    return re.sub(r"^(\d+)\.0+$", r"\1", folded(label))
