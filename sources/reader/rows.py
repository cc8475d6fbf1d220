"""Which rows and columns of a table a source is about."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from ...configs.sources import ReaderSettings
from ...core.arrays import Mask
from ...core.errors import BadInput, suggest
from .cells import COMMENT, Cells, distinct, folded
from .formats.packing import named_alike
from .numbers import holds_numbers, is_number
from .times.dates import NONE, Order
from .times.periods import HOUR_COLUMN, VALUE_COLUMN, hour_columns, melt_hours
from .times.table_times import TableTimes
from .times.time_columns import TimeColumns, find_time_columns, holds_dates

_SUMMARY = re.compile(
    r"\W*(grand |sub)?(total|sum|average|avg|mean|min|max|count|rows|records|gesamt|mittel).*|.*:",
    re.IGNORECASE,
)


def select_rows(tables: list[Cells], source: ReaderSettings) -> list[Cells]:
    """Keep the complete rows that `where` asks for, and drop the tables that have none."""
    found, refusals = [], []
    for cells in _without_other_tables(tables, source):
        try:
            found.append(_selected(cells, source))
        except _NoSuchRows as refusal:  # a series may be in some of the files only
            refusals.append(refusal)
    if not (found := [cells for cells in found if len(cells.table)]) and refusals:
        raise refusals[-1]
    return found


def _without_other_tables(tables: list[Cells], source: ReaderSettings) -> list[Cells]:
    """Leave out an archive's tables that lack the times or the column, such as its metadata.

    One that is named like a table of data stays, and is refused later.
    """
    data = [cells for cells in tables if not cells.archive or _has_data(cells, source)]
    kept, names = [], {cells.name for cells in data}
    for cells in tables:
        if not data or cells.name in names or any(named_alike(cells.name, n) for n in names):
            kept.append(cells)
        else:
            notes = cells.findings.doubts if len(cells.table) >= 24 else cells.findings.facts
            notes.append(f"{cells.name}: It is left out, as it lacks the times or the column.")
    return kept


def _has_data(cells: Cells, source: ReaderSettings) -> bool:
    try:
        cells.matching(source.column or ())
        arrival = [name for name in cells.columns if folded(name) == folded(source.known_at or "")]
        find_time_columns(copy_findings(cells), source.time_column, arrival, "UTC")
    except BadInput:
        return False
    return True


class _NoSuchRows(BadInput):
    """A table has no row that `where` asks for."""


def _selected(cells: Cells, source: ReaderSettings) -> Cells:
    if cells.truncated:
        last = np.arange(len(cells.table)) == len(cells.table) - 1
        cells.reject(last, lambda _: "The file breaks off in this row. Download or save it again.")
        cells = cells.filter(~last)
    for name, wanted in source.where or ():
        column = cells.column(name)
        labels, which = cells.cached(("labels", column), partial(distinct, cells.text(column)))
        labels = labels.to_pylist()
        chosen = np.array([_key(label) == _key(wanted) for label in labels], bool)
        if labels and not chosen.any():
            remedy = suggest(wanted, labels) + cells.hint
            raise _NoSuchRows(f"{cells.name}: No row has {wanted!r} in column {column!r}. {remedy}")
        # Only the latest choice is kept: a series' sources are read one after the other.
        latest = cells.cached(("chosen", column), dict)
        if (rows := latest.get(wanted)) is None:
            latest.clear()
            rows = latest[wanted] = cells.filter(chosen[which])
        cells = rows.with_findings(cells.findings)
    return cells.with_findings(cells.findings, missing=source.missing or ())


def long_format(
    cells: Cells, source: ReaderSettings, arrival: list[str], zone: str
) -> tuple[Cells, TimeColumns, ReaderSettings]:
    """Return the table with one row for each interval, its time columns, and settings to match.

    A table with a row a day and a column for each hour is reshaped. `arrival` lists the columns
    that say when a row became known, which are not taken for its time.
    """
    wanted = cells.matching(source.column) if source.column else []
    taken = [*arrival, *(name for name in wanted if not holds_dates(cells, name))]
    columns = find_time_columns(cells, source.time_column, taken, zone)
    hours = hour_columns([name for name in wanted if name not in columns.names])
    if hours and has_only_dates(cells, columns, zone, source.time_format):
        cells = melt_hours(cells, hours)
        source = source.model_copy(update={"column": VALUE_COLUMN})
        columns = columns._replace(clock=HOUR_COLUMN)
    return cells, columns, source


def has_only_dates(cells: Cells, columns: TimeColumns, zone: str, time_format: str | None) -> bool:
    """Whether the time columns give dates and no times of day."""
    return not (
        columns.clock or (TableTimes.of(cells, columns, zone, time_format).parsed.seconds > 0).any()
    )


def has_time(table: TableTimes, order: Order) -> Mask:
    """Return which rows have a time. Of the others, footers and totals pass; the rest are bad."""
    cells, timed = table.cells, table.parsed.readable(order)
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
        remarks[row] = is_total or label.startswith(COMMENT) or not (is_stamp or has_values)

    def refusal(row: int) -> str:
        column = clock if clock and table.parsed.days[order][row] != NONE else date
        return (
            f"{cells.quote(row, column)} is not a time from 1971 to 2199, or not a clear one. "
            "Correct it, or give its format as time_format."
        )

    cells.reject(~timed & ~remarks, refusal)
    if remarks.any():
        cells.findings.facts.append(
            f"{cells.locate(int(remarks.argmax()))}: Rows without a time, such as footers, are "
            f"left out ({remarks.sum():,})."
        )
    return timed


def copy_findings(cells: Cells, *, forgiving: bool = False) -> Cells:
    """Return the table with its own copy of the findings, since several sources may share it."""
    findings = replace(cells.findings, forgiving=forgiving)
    findings.add(findings)  # this copies the lists
    return cells.with_findings(findings)


def _key(label: str) -> str:
    return re.sub(r"^(\d+)\.0+$", r"\1", folded(label))
