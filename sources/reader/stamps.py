"""From a table's time columns to moments. What could mean two moments is refused, not guessed."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...configs.sources import ReaderSettings
from ...core.arrays import Floats, Ints, Mask, Times
from ...core.times import DAY, HOUR, MINUTE, format_duration, seconds_of, wall_clock
from .cells import Cells, distinct, matches
from .clock_changes import LocalClock
from .dates import NONE, ORDERS, Order, likely_order
from .numbers import read_numbers
from .periods import Numbered, elapsed_ends, read_numbered
from .spellings import Spelled, spell
from .time_columns import TimeColumns, says_end
from .zones import offset_of, zone_in_name


@dataclass(frozen=True)
class Written:
    """A table's times as they are written, before any setting gives them a meaning."""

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
            seconds = np.where(seconds < 0, NONE, seconds)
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


def read_stamps(
    table: Written, order: Order, zone: str | int, ends: bool, values: Floats, groups: Ints
) -> Times:
    """Moments, NONE for a filler. A table that names its intervals gives their starts."""
    cells, spelled, column = table.cells, table.spelled, table.columns.date[0]
    days, seconds, marks, offsets = (
        spelled.days[order],
        spelled.seconds,
        spelled.marks,
        spelled.offsets,
    )
    if isinstance(zone, int):
        offsets, zone = np.where(offsets == NONE, zone, offsets), "UTC"
    local = offsets == NONE
    moments = np.where(local, NONE, days * DAY + seconds - offsets)
    if table.step and local.all():
        periods, clock = Numbered(seconds, marks, table.step), str(table.columns.clock)
        moments, (seconds, marks, *_) = elapsed_ends(
            cells, clock, days, periods, np.isfinite(values), zone
        )
        local = seconds != NONE
    elif table.step and (seconds > DAY).any():
        elapsed_ends(
            cells,
            str(table.columns.clock),
            days,
            Numbered(seconds, marks, table.step),
            np.isfinite(values),
            "UTC",
        )
        moments[seconds > DAY] = NONE
    readings = np.where(local, days * DAY + seconds, NONE)
    step = table.step
    if ends and not table.names_intervals:
        step = min(usual_step(readings[local]) or HOUR, HOUR)
    found = LocalClock(cells, column, zone, readings, marks, values, groups, step).moments()
    moments = np.where(local, found, moments)
    return np.where(moments == NONE, NONE, moments - table.step)


def read_arrivals(table: Written, order: Order, zone: str | int) -> Times:
    """When each row became known. In a repeated hour that is the later moment, to be safe."""
    spelled = table.spelled
    readings = spelled.days[order] * DAY + spelled.seconds
    if isinstance(zone, int):
        return readings - np.where(spelled.offsets == NONE, zone, spelled.offsets)
    local = pd.DatetimeIndex(readings.astype("datetime64[s]"))
    later = local.tz_localize(zone, np.zeros(len(local), bool), nonexistent="shift_forward")
    return np.where(spelled.offsets == NONE, seconds_of(later), readings - spelled.offsets)


def usual_step(stamps: Times, least: int = 1) -> int:
    """The commonest distance between times, if it comes at `least` so often; else 0."""
    steps = np.diff(np.sort(stamps))
    steps, counts = np.unique(steps[steps > 0], return_counts=True)
    return int(steps[counts.argmax()]) if counts.max(initial=0) >= least else 0


def describe_zone(zone: str | int) -> str:
    if isinstance(zone, str):
        return zone
    return "UTC" + f"{'+-'[zone < 0]}{format_duration(abs(zone))}" * bool(zone)


def same_clock(zone: str | int, other: str, moments: Times) -> bool:
    some = moments[:: len(moments) // 50 + 1]
    mine = some + zone if isinstance(zone, int) else wall_clock(some, zone)
    return np.array_equal(mine, wall_clock(some, other))
