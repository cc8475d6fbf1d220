"""From tables to readings: stamp, value and, if the source says so, when it was known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...configs.sources import ReaderSettings
from ...core.arrays import Floats, Ints, Mask, Times
from ...core.errors import BadInput
from ...core.time.moments import DAY, format_moment, weekday_of
from .cells import Cells, Findings, folded
from .energy import interval_lengths, looks_like_register
from .joining import STATION, Piece, convert_energy, join_tables
from .numbers import read_numbers
from .rows import copy_findings, has_time, long_format, select_rows
from .times.dates import NONE, ORDERS, Order
from .times.stamps import describe_zone, read_arrivals, read_stamps, same_clock, usual_step
from .times.table_times import TableTimes, find_date_order, refuse_swapped

_NO_LOG = (
    'has no logarithm. If the value is right, set transform = "none"; if it marks a missing one, '
    "list it in `missing`."
)
ONLY_RISES = (
    "The values hardly ever fall, like a meter's register. If they are one, set cumulative = true "
    "(or --cumulative); if not, set it to false."
)
Values = dict[str, Floats]
"""The variables in a table's rows."""


class Rules(NamedTuple):
    """What the series requires of one source, beyond the source's own settings."""

    one_column: bool = False
    """`column` must match just one column, as for the target."""
    positive: bool = False
    """Values must be above 0, since their logarithm is taken."""
    by_date: bool = False
    """Only the date of a row counts, as for prices."""
    vintages: bool = False
    """The rows are forecasts, which a column `issued_at` may date."""
    forgiving: bool = False
    """A bad cell becomes a gap, and is not refused."""


Extract = Callable[[Cells, ReaderSettings, Rules], Values]


@dataclass(frozen=True)
class Readings:
    """The values of one source at its own times, before they are put on the series' grid."""

    variables: dict[str, pd.DataFrame]
    """Each in order of stamp, without duplicates."""
    ends: bool
    """Whether the stamps end their intervals."""
    findings: Findings


def mean_of_columns(cells: Cells, source: ReaderSettings, rules: Rules) -> Values:
    """Return {"value": (row,)}: each row's mean over the filled columns that `column` matches."""
    columns = cells.matching(source.column or "value")
    if rules.one_column and len(columns) > 1:
        raise BadInput(
            f"{cells.name}: The target's column matches {', '.join(columns[:8])}. Name just one."
        )
    found = {name: read_numbers(cells, name, source.decimal) for name in columns}
    values = found[columns[0]] if len(found) == 1 else pd.DataFrame(found).mean(axis=1).to_numpy()
    if rules.positive:
        cells.reject(values <= 0, lambda row: f"{values[row]:g} in column {columns[0]!r} {_NO_LOG}")
        return {"value": np.where(values > 0, values, np.nan)}
    return {"value": values}


def read_readings(
    tables: list[Cells],
    source: ReaderSettings,
    zone: str,
    rules: Rules,
    extract: Extract = mean_of_columns,
) -> Readings:
    """Read the times and values in all tables of one source.

    `zone` is the clock for times that state none. `extract` takes the values out of each table.
    """
    tables = [copy_findings(cells, forgiving=rules.forgiving) for cells in tables]
    parts = [_Part.of(cells, source, zone, rules) for cells in select_rows(tables, source)]
    findings, variables, ends = Findings(), {}, False
    if parts:
        order = find_date_order([part.times for part in parts], source.time_format)
        ends = _ends([part.times for part in parts], source) and not rules.by_date
        pieces = [part.read(order, ends, rules, extract) for part in parts]
        message_zone = "UTC" if rules.by_date else source.time_zone or zone
        first, whole = pieces[0][0], all(part.times.names_intervals for part in parts)
        unsure = source.cumulative is None and rules.one_column and not rules.by_date
        for name, rows in join_tables(pieces, source, message_zone).items():
            stamps = rows["stamp"].to_numpy()
            if unsure and looks_like_register(stamps, rows["value"].to_numpy()):
                first.findings.doubts.append(f"{first.name}: {ONLY_RISES}")
            if source.cumulative and whole:  # the register is read when its row's interval ends
                rows["stamp"] += interval_lengths(stamps, False, first.name)
            if name != "confidence":
                rows = convert_energy(rows, source, ends, first, message_zone)
            variables |= {name: rows} if len(rows) else {}
    for cells in tables:
        findings.add(cells.findings)
    return Readings(variables, ends and not source.cumulative, findings)


@dataclass(frozen=True)
class _Part:
    """One table of a source."""

    source: ReaderSettings
    times: TableTimes
    arrival: str | None
    zone: str
    """The time zone that the settings give the source."""

    @classmethod
    def of(cls, cells: Cells, source: ReaderSettings, zone: str, rules: Rules) -> "_Part":
        """Find and parse a table's times, and find the column that says when rows became known."""
        arrival = [cells.column(source.known_at)] if source.known_at else []
        if rules.vintages and not arrival:
            arrival = [name for name in cells.columns if folded(name) == "issued_at"]
        if arrival and getattr(source, "lead", None) is not None:
            raise BadInput(f"{cells.name}: {arrival[0]!r} dates the forecasts. Remove lead.")
        zone = source.time_zone or zone
        cells, columns, source = long_format(cells, source, arrival, zone)
        times = TableTimes.of(cells, columns, zone, source.time_format)
        return cls(source, times, arrival[0] if arrival else None, zone)

    def read(self, order: Order, ends: bool, rules: Rules, extract: Extract) -> Piece:
        """Return the table's usable rows, and a frame of stamps and values for each variable."""
        times, rows = self.times.filter(has_time(self.times, order)), {}
        if self.arrival and len(times.cells.table):
            dated, rows["dated_at"] = self._arrivals(times.cells, order)
            times = times.filter(dated)
        cells = times.cells
        if not len(cells.table):
            return cells, {}
        refuse_swapped(times, order)
        values = extract(cells, self.source, rules)
        stations = {name: values.pop(name) for name in list(values) if name.startswith(STATION)}
        rows["row"] = np.arange(len(cells.table))
        if rules.by_date:
            present = np.isfinite(list(values.values())).sum(axis=0) > 0
            rows["stamp"] = _trading_days(times, order, rules.one_column & present)
        else:
            rows["stamp"] = self._stamps(times, order, ends, values, rows.get("dated_at"))
        frames = {
            name: pd.DataFrame(rows | {"value": some} | stations) for name, some in values.items()
        }
        return cells, {
            name: frame[np.isfinite(frame["value"]) & (frame["stamp"] != NONE)]
            for name, frame in frames.items()
        }

    def _arrivals(self, cells: Cells, order: Order) -> tuple[Mask, Times]:
        arrivals = TableTimes.as_written(cells, str(self.arrival), self.zone)
        order = max([order, *ORDERS], key=lambda one: arrivals.parsed.readable(one).sum())
        dated = has_time(arrivals, order)
        stated = arrivals.zone(self.source, self.zone)
        stated = self.times.zone(self.source, self.zone) if stated == self.zone else stated
        return dated, read_arrivals(arrivals.filter(dated), order, stated)

    def _stamps(
        self, times: TableTimes, order: Order, ends: bool, values: Values, dated: Ints | None
    ) -> Times:
        cells, stated = times.cells, times.zone(self.source, self.zone)
        # Each vintage, and each level of a long file, goes through the repeated hour on its own.
        present = np.isfinite(table := np.array(list(values.values())))
        holder = present.argmax(axis=0) * (present.sum(axis=0).max() == 1)
        groups = holder + (0 if dated is None else dated * len(values))
        own = table[present.argmax(axis=0), np.arange(len(holder))]
        stamps = read_stamps(times, order, stated, ends, own, groups)
        real = stamps[stamps != NONE]
        if (times.parsed.offsets == NONE).any() and not same_clock(stated, self.zone, real):
            cells.findings.facts.append(
                f"{cells.name}: Its times are read in {describe_zone(stated)}, as the file says, "
                f"and not in {self.zone}."
            )
        if ends and times.names_intervals:
            return np.where(stamps == NONE, NONE, stamps + (times.step or usual_step(real)))
        return stamps


def _ends(tables: list[TableTimes], source: ReaderSettings) -> bool:
    """Whether the stamps end their intervals: as set, or else as the files say."""
    said = {t.says_end: t.cells for t in tables if not t.names_intervals}
    if not said:
        return False
    if source.stamp is None and True in said and False in said:
        raise BadInput(
            f"{said[True].name} has the ends of intervals, and {said[False].name} the starts. "
            "One source needs the same in all its files."
        )
    ends = source.stamp == "end" if source.stamp else True in said
    if cells := said.get(not ends):
        cells.findings.doubts.append(
            f'{cells.name}: stamp = "{source.stamp}" is followed, but the file suggests that its '
            f"times {'start' if ends else 'end'} their intervals."
        )
    return ends


def _trading_days(times: TableTimes, order: Order, prices: Mask) -> Times:
    """Each row's date as it is written, as midnight UTC."""
    days = times.parsed.days[order]
    weekday = weekday_of(days)
    weekend = prices & (weekday >= 5)
    # Dates that a time zone has shifted have Sundays in place of Fridays, or the like.
    if weekend.sum() > 3 * min((prices & (weekday == day)).sum() for day in (0, 4)):
        row = int(weekend.argmax())
        raise times.cells.error(
            row,
            f"{format_moment(int(days[row]) * DAY)[:10]} is at a weekend, and trading days are "
            "Monday to Friday. Write each price with the date of its trading day.",
        )
    times.cells.warn(weekend, "A price at a weekend is left out.")
    return days * DAY
