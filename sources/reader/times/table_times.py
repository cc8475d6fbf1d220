"""A table's times as they are written, and the order of day and month in them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....configs.sources import ReaderSettings
from ....core.arrays import Mask
from ....core.time.moments import DAY, HOUR, MINUTE
from ..cells import Cells, distinct, matches
from ..numbers import read_numbers
from .dates import NONE, ORDERS, Order, likely_order
from .parsing import ParsedTimes, parse_times
from .periods import read_periods
from .repairs import close_days, snap_to_grid
from .time_columns import TimeColumns, says_end
from .zones import offset_of, zone_in_name


@dataclass(frozen=True)
class TableTimes:
    """A table with its times parsed, but not yet converted to UTC."""

    cells: Cells
    columns: TimeColumns
    parsed: ParsedTimes
    step: int = 0
    """For periods counted from 1, the length of one; their seconds are ends."""

    @classmethod
    def of(
        cls, cells: Cells, columns: TimeColumns, zone: str, time_format: str | None
    ) -> "TableTimes":
        """Parse the time columns of a table. The result is cached with the table."""
        key = ("parsed", columns, zone, time_format)
        return cls(cells, columns, *cells.cached(key, lambda: _parse(cells, *key[1:])))

    @classmethod
    def as_written(cls, cells: Cells, column: str, zone: str) -> "TableTimes":
        """Parse a column of moments that lie on no grid, such as when each row arrived."""
        parsed = cells.cached(
            ("moments", column, zone), lambda: parse_times(cells.table[column], zone)
        )
        return cls(cells, TimeColumns((column,)), parsed)

    def filter(self, rows: Mask) -> "TableTimes":
        """Return only the rows where `rows` is true."""
        if rows.all():
            return self
        return replace(self, cells=self.cells.filter(rows), parsed=self.parsed.take(rows))

    @property
    def names_intervals(self) -> bool:
        """Whether rows name whole intervals (ranges or numbered periods), so `stamp` is moot."""
        return bool(self.step) or self.parsed.is_range or self.columns.paired

    @property
    def says_end(self) -> bool | None:
        """True if the file shows that its times end intervals, False if start, else None."""
        seconds = self.parsed.seconds
        if self.cells.ends is not None:
            return self.cells.ends
        if (named := says_end(self.columns.clock or self.columns.date[0])) is not None:
            return named
        return True if (seconds == DAY).any() and not (seconds == 0).any() else None

    def zone(self, source: ReaderSettings, zone: str) -> str | int:
        """Return the table's zone or fixed offset: the file's, else the source's, else `zone`."""
        given = source.time_zone or zone
        if self.cells.offset is not None:
            return self.cells.offset
        name = " ".join(filter(None, (self.columns.date[0], self.columns.clock)))
        stated = zone_in_name(name, given, zone_is_set=source.time_zone is not None)
        return given if stated is None else stated


def find_date_order(tables: list[TableTimes], time_format: str | None) -> Order:
    """Decide the order of day, month and year from all the files of a source together."""
    if time_format in ORDERS:
        return time_format
    days = {order: np.concatenate([t.parsed.days[order] for t in tables]) for order in ORDERS}
    unread = {order: int((some == NONE).sum()) for order, some in days.items()}
    days = {order: some for order, some in days.items() if unread[order] == min(unread.values())}
    first, *others = days
    if all(np.array_equal(days[first], days[order]) for order in others):
        return first
    table = next(
        t for t in tables if any((t.parsed.days[first] != t.parsed.days[o]).any() for o in others)
    )
    differs = np.any([table.parsed.days[first] != table.parsed.days[o] for o in others], axis=0)
    row, cells = int(differs.argmax()), table.cells
    found = cells.quote(row, table.columns.date[0])
    order, reason = likely_order(days), "only then do the days follow each other"
    if not order and "day_first" in days and re.match(r"'\d\d?\.\d\d?\.", found):
        order, reason = "day_first", "it is written with dots"
    if not order and others == ["year_first"]:
        order, reason = first, "years rarely come first with two digits"
    if not order:
        raise cells.error(
            row,
            f"{found} can be read day first or month first, and no other date decides. Set "
            'time_format = "day_first" or "month_first".',
        )
    cells.findings.doubts.append(
        f"{cells.locate(row)}: {found} is read {order.replace('_', ' ')}, since {reason}. "
        "Set time_format to be sure."
    )
    return order


def refuse_swapped(table: TableTimes, order: Order) -> None:
    """Refuse dates whose day and month a spreadsheet seems to have swapped.

    Excel turns the dates that it can misread into ISO ones, and leaves the others as text.
    """
    days = table.parsed.days
    year_first = (days["year_first"] != NONE) & (days["day_first"] == days["year_first"])
    is_mixed = 0 < year_first.sum() < len(year_first)
    if is_mixed and not (days["year_first"][~year_first] != NONE).any():
        iso = matches(table.cells.text(table.columns.date[0]), r"\d{4}-.*")
        steps = np.diff(days[order])
        if iso.any() and not ((steps >= 0).all() or (steps <= 0).all()):
            row = int(iso.argmax())
            raise table.cells.error(
                row,
                f"{table.cells.quote(row, table.columns.date[0])} is written unlike other dates, "
                "and out of order: a spreadsheet may have swapped day and month. Use the file as "
                "it was downloaded, or write all dates alike.",
            )


def _parse(
    cells: Cells, columns: TimeColumns, zone: str, time_format: str | None
) -> tuple[ParsedTimes, int]:
    dates, step = columns.dates(cells), 0
    if columns.clock and not pd.api.types.is_datetime64_any_dtype(dates):
        dates = dates.where(dates != "").ffill()  # a date may head the rows of its day
    parsed = parse_times(dates, zone, time_format)
    if columns.clock and matches(cells.text(columns.clock)[:99], r".*(:\d\d|[ap]m).*").any():
        text = cells.text(columns.clock).to_pandas()
        text = text.str.replace(r"^(\d+) ?(?=[AaPp])", r"\1:00 ", regex=True)  # 1 PM
        parsed = replace(parse_times(text.where(text != "", "?:"), zone), days=parsed.days)
    elif columns.clock:
        seconds, marks, step, is_range = read_periods(cells, columns.clock)
        if columns.minute:
            minutes = np.nan_to_num(read_numbers(cells, columns.minute), nan=NONE / MINUTE)
            seconds, step = np.maximum(seconds + (minutes * MINUTE).astype(int), NONE), 0
        seconds = np.where((seconds < 0) | (seconds > DAY + HOUR * bool(step)), NONE, seconds)
        offsets = np.full(len(seconds), NONE)
        parsed = ParsedTimes(parsed.days, seconds, offsets, marks, is_range)
    if columns.zone:
        names, which = distinct(cells.text(columns.zone))
        found = [offset_of(name, zone) for name in names.to_pylist()]
        stated = np.array([NONE if offset is None else offset for offset in found])[which]
        offsets = np.where(parsed.offsets == NONE, stated, parsed.offsets)
        parsed = replace(parsed, offsets=offsets)
    return (parsed if step else close_days(snap_to_grid(parsed))), step
