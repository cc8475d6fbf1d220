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
from .periods import read_numbered
from .spellings import Spelled, spell
from .time_columns import TimeColumns, says_end
from .zones import offset_of, zone_in_name


@dataclass(frozen=True)
class Written:
    cells: Cells
    columns: TimeColumns
    spelled: Spelled
    step: int = 0
    """For periods counted from 1, the length of one; their seconds are ends."""

    @classmethod
    def of(cls, cells: Cells, columns: TimeColumns, zone: str, spelling: str | None) -> "Written":
        key = ("spelled", columns, zone, spelling)
        return cls(cells, columns, *cells.remembered(key, lambda: cls._spell(cells, *key[1:])))

    @staticmethod
    def _spell(
        cells: Cells, columns: TimeColumns, zone: str, spelling: str | None
    ) -> tuple[Spelled, int]:
        dates, step = columns.written(cells), 0
        if columns.clock and not pd.api.types.is_datetime64_any_dtype(dates):
            dates = dates.where(dates != "").ffill()  # a date may head the rows of its day
        spelled = spell(dates, zone, spelling)
        if columns.clock and matches(cells.text(columns.clock)[:99], r".*(:\d\d|[ap]m).*").any():
            text = (
                cells.text(columns.clock)
                .to_pandas()
                .str.replace(r"^(\d+) ?(?=[AaPp])", r"\1:00 ", regex=True)
            )
            spelled = replace(spell(text.where(text != "", "?:"), zone), days=spelled.days)
        elif columns.clock:
            seconds, marks, step, is_range = read_numbered(cells, columns.clock)
            if columns.minute:
                minutes = np.nan_to_num(read_numbers(cells, columns.minute), nan=NONE / MINUTE)
                seconds, step = np.maximum(seconds + (minutes * MINUTE).astype(int), NONE), 0
            seconds = np.where((seconds < 0) | (seconds > DAY + HOUR * bool(step)), NONE, seconds)
            offsets = np.full(len(seconds), NONE)
            spelled = Spelled(spelled.days, seconds, offsets, marks, is_range)
        if columns.zone:
            names, which = distinct(cells.text(columns.zone))
            found = [offset_of(name, zone) for name in names.to_pylist()]
            stated = np.array([NONE if offset is None else offset for offset in found])[which]
            offsets = np.where(spelled.offsets == NONE, stated, spelled.offsets)
            spelled = replace(spelled, offsets=offsets)
        return spelled, step

    def only(self, rows: Mask) -> "Written":
        if rows.all():
            return self
        return replace(self, cells=self.cells.only(rows), spelled=self.spelled.take(rows))

    @property
    def names_intervals(self) -> bool:
        """Ranges and numbered periods leave nothing for `stamp` to say."""
        return bool(self.step) or self.spelled.is_range or self.columns.paired

    @property
    def says_end(self) -> bool | None:
        seconds = self.spelled.seconds
        if self.cells.ends is not None:
            return self.cells.ends
        if (named := says_end(self.columns.clock or self.columns.date[0])) is not None:
            return named
        return True if (seconds == DAY).any() and not (seconds == 0).any() else None

    def zone(self, source: ReaderSettings, zone: str) -> str | int:
        """Where its clock is: a zone or a fixed offset. What the file states comes first."""
        given = source.time_zone or zone
        if self.cells.offset is not None:
            return self.cells.offset
        name = " ".join(filter(None, (self.columns.date[0], self.columns.clock)))
        stated = zone_in_name(name, given, insist=source.time_zone is not None)
        return given if stated is None else stated


def settle_order(tables: list[Written], time_format: str | None) -> Order:
    """The order of day and month, from all the files of a source together."""
    if time_format in ORDERS:
        return time_format
    days = {order: np.concatenate([t.spelled.days[order] for t in tables]) for order in ORDERS}
    unread = {order: int((some == NONE).sum()) for order, some in days.items()}
    days = {order: some for order, some in days.items() if unread[order] == min(unread.values())}
    first, *others = days
    if all(np.array_equal(days[first], days[order]) for order in others):
        return first
    table = next(
        t for t in tables if any((t.spelled.days[first] != t.spelled.days[o]).any() for o in others)
    )
    differs = np.any([table.spelled.days[first] != table.spelled.days[o] for o in others], axis=0)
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
        f"{cells.place(row)}: {found} is read {order.replace('_', ' ')}, since {reason}. "
        "Set time_format to be sure."
    )
    return order


def refuse_swapped(table: Written, order: Order) -> None:
    """Excel turns the dates that it can misread into ISO ones, and leaves the others as text."""
    days = table.spelled.days
    year_first = (days["year_first"] != NONE) & (days["day_first"] == days["year_first"])
    if (
        0 < year_first.sum() < len(year_first)
        and not (days["year_first"][~year_first] != NONE).any()
    ):
        iso = matches(table.cells.text(table.columns.date[0]), r"\d{4}-.*")
        steps = np.diff(days[order])
        if iso.any() and not ((steps >= 0).all() or (steps <= 0).all()):
            row = int(iso.argmax())
            raise table.cells.error(
                row,
                f"{table.cells.quote(row, table.columns.date[0])} is spelled unlike other dates, "
                "and out of order: a spreadsheet may have swapped day and month. Use the file as "
                "it was downloaded, or write all dates alike.",
            )
