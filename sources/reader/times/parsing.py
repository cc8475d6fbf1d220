"""From a column of times, however it is spelled, to days, times of day and offsets."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ....core.arrays import Ints, Mask
from ....core.errors import BadInput
from ....core.time.moments import DAY, HOUR, MINUTE, seconds_of
from ..cells import distinct, matches, pc, text_of
from .dates import FIRST_YEAR, LAST_YEAR, NONE, ORDERS, Order, looks_like_date, read_days
from .zones import offset_of

UNMARKED, FIRST, SECOND, DST = range(4)
MARKS = {"": UNMARKED, "A": FIRST, "B": SECOND, "X": SECOND, "*": SECOND, "DST": DST}
"""How files tell the two passes through the repeated hour apart."""

_AM, _PM, _24_HOUR = range(3)
_EXCEL_1970 = 25569
_AFTER_HOUR = re.compile(
    r"([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([AP])\.?M\.?)?\s*(?:H\b|UHR)?"
    r"\s*\(?(.*?)\)?(?:\[[\w/]+\])?"
)
_REWRITES = [
    (r"^'", ""),
    (r"^(\d\d?:[\d:]+(?: ?[AaPp][Mm])?),? (\S*\d[-/. ].*)$", r"\2 \1"),
    (r"^(\d{8}|\d{4}-\d\d-\d\d)[T _]?(\d\d)(\d\d)(\d\d)(Z|[+-][\d:]+)?$", r"\1 \2:\3:\4\5"),
    (r"^(\d{8}|\d{4}-\d\d-\d\d)[T _]?(\d\d)(\d\d)(Z|[+-][\d:]+)?$", r"\1 \2:\3\4"),
    (r"^([^:]{6,}[ T]\d\d?)[.h](\d\d)(?:\.(00))?$", r"\1:\2"),
    (r"^([^\s:]{6,}[ T]|\d{8})(\d\d?)( ?[AaPp][Mm]|Z|[+-]\d\d(?::\d\d)?)?$", r"\1 \2:00\3"),
    (r"(?i)^(\d\d?)([a-z]{3})(\d{4}|\d\d)(?::|$)", r"\1-\2-\3 "),
]


@dataclass(frozen=True)
class ParsedTimes:
    """The parts of a column of times, each (row,), with NONE where a part is absent.

    `days` count from 1970, under each order of day and month. `offsets` are seconds from UTC.
    `marks` are values of `MARKS`. `is_range` says that the cells were ranges, such as 01:00-02:00.
    """

    days: dict[Order, Ints]
    seconds: Ints
    """Into the day; 24:00 is a whole day."""
    offsets: Ints
    marks: Ints
    is_range: bool = False

    def take(self, rows: Ints | Mask) -> "ParsedTimes":
        """Return only the given rows."""
        days = {order: some[rows] for order, some in self.days.items()}
        seconds, offsets, marks = self.seconds[rows], self.offsets[rows], self.marks[rows]
        return ParsedTimes(days, seconds, offsets, marks, self.is_range)

    def readable(self, order: Order) -> Mask:
        """Return which rows have a valid date, under `order`, and a valid time of day."""
        return (self.days[order] != NONE) & (self.seconds != NONE)


def parse_times(column: pd.Series, zone: str, time_format: str | None = None) -> ParsedTimes:
    """Parse a column of text, timestamps, or Excel's or Unix's numbers.

    `zone` decides what an abbreviation such as CST means.
    """
    if pd.api.types.is_datetime64_any_dtype(column):
        return _from_timestamps(column)
    text = text_of(column)
    if time_format and "%" in time_format:
        return _from_format(text, time_format)
    sample = [cell for cell in text[:: len(text) // 60 + 1].to_pylist() if cell]
    if kind := time_format if time_format in ("excel", "unix") else number_kind(sample):
        return _from_numbers(text, kind)
    if any(_as_digits(cell) != cell for cell in sample):
        text = pa.array(map(_as_digits, text.to_pylist()), text.type)
        sample = list(map(_as_digits, sample))
    return _from_text(text, sample, zone)


def number_kind(sample: list[str]) -> str | None:
    """Return "excel" or "unix" if these cells are such numbers for times, else None."""
    numbers = [cell for cell in sample if re.fullmatch(r"\d+([.,]\d+)?([eE]\+?\d+)?", cell)]
    if 2 * len(numbers) <= len(sample) or np.mean(list(map(is_packed_date, numbers))) > 0.8:
        return None
    middle = np.median([float(cell.replace(",", ".")) for cell in numbers])
    return "excel" if 25_934 <= middle < 110_000 else "unix" if middle >= 1e8 else None


def is_packed_date(cell: str) -> bool:
    """Whether a cell is a date without separators, such as 20260301 or 202603011000."""
    day = r"(19|20|21)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
    return bool(re.fullmatch(rf"{day}(([01]\d|2[0-4])([0-5]\d){{0,2}})?", _as_digits(cell)))


def _as_digits(cell: str) -> str:
    """Undo what a program does to a date that it takes for a number: 20260301.0, 2.0260301E+7."""
    is_float = re.fullmatch(r"\d{8,14}[.,]0+|\d[.,]\d{7,}[eE]\+?(0?[79]|1[13])", cell)
    return f"{float(cell.replace(',', '.')):.0f}" if is_float else cell


def off_grid(seconds: Ints) -> Ints:
    """Return by how many seconds each time is past the nearest multiple of five minutes."""
    return (seconds + 150) % 300 - 150


def _from_text(text: pa.Array, sample: list[str], zone: str) -> ParsedTimes:
    if not any(":" in cell for cell in sample):  # dates alone, which their rows may repeat
        written, which = distinct(text)
        if 2 * len(written) < len(text) and not all(map(str.isdigit, sample)):
            return _from_text(written, sample, zone).take(which)
    text, is_range = _range_starts(text, sample)
    for pattern, replacement in _REWRITES:
        if any(re.search(pattern, cell) for cell in sample):
            text = pc.replace_substring_regex(text, pattern, replacement)
    # Up to the first colon stand the date and hour, and after it the rest. Both repeat often.
    timed = np.asarray(pc.match_substring(text, ":"))
    if not timed.all():
        midnight, space = (pa.scalar(part, text.type) for part in ("0:00", " "))
        text = pc.if_else(timed, text, pc.binary_join_element_wise(text, midnight, space))
    halves = pc.split_pattern(text, ":", max_splits=1)
    (heads, head), (tails, tail) = (distinct(pc.list_element(halves, i)) for i in (0, 1))
    parts = pc.extract_regex(heads, r"^(?P<date>.*?)(?:^|[\sT_,-]*[\sT_,\x{a0}])(?P<hour>\d\d?)$")
    dates, hours = (pc.struct_field(parts, name) for name in ("date", "hour"))
    hours = np.asarray(hours.cast(pa.int64()).fill_null(99))[head]
    rests = np.array([_after_hour(cell, zone) for cell in tails.to_pylist()], np.int64)
    seconds, half, offsets, marks = (part[tail] for part in rests.reshape(-1, 4).T.copy())
    if (half != _24_HOUR).any():
        from_12_hour = np.where(hours <= 12, hours % 12 + 12 * (half == _PM), 99)
        hours = np.where(half == _24_HOUR, hours, from_12_hour)
    seconds += HOUR * hours
    seconds[(seconds < 0) | (seconds > DAY)] = NONE
    return ParsedTimes(read_days(dates.fill_null(""), head), seconds, offsets, marks, is_range)


def _range_starts(text: pa.Array, sample: list[str]) -> tuple[pa.Array, bool]:
    """Of ranges only the start is read: the end is often wrong where the clocks change."""
    for separator in (" - ", " – ", " — ", " to ", " bis ", "/", "–"):
        pairs = [cell.split(separator) for cell in sample]
        pairs = [p for p in pairs if len(p) == 2 and (":" in p[0] or all(map(looks_like_date, p)))]
        if 2 * len(pairs) > len(sample):
            if pairs[0][0][-1:].isdigit() and re.search(r"[A-Z]{3}\)?$|Z$", pairs[0][1]):
                moved = rf"^(.*?){separator}.*?(\(?[A-Z]{{3,4}}\)?|Z)?$"
                return pc.replace_substring_regex(text, moved, r"\1 \2"), True
            return pc.list_element(pc.split_pattern(text, separator, max_splits=1), 0), True
    # In 00:00-01:00 the end looks like an offset, but an offset does not move with the hour.
    joined = [m for cell in sample if (m := re.search(r"(\d\d?):\d\d-(\d\d?):\d\d$", cell))]
    hourly = all((int(m[2]) - int(m[1])) % 24 <= 1 for m in joined)
    if joined and hourly and (len({m[2] for m in joined}) > 2 or len(joined[0].string) <= 11):
        return pc.replace_substring_regex(text, r"-\d\d?:\d\d$", ""), True
    return text, False


def _after_hour(cell: str, zone: str) -> tuple[int, int, int, int]:
    """Parse what follows the hour: (seconds past it, half of the day, UTC offset, mark)."""
    if match := _AFTER_HOUR.fullmatch(cell.upper().strip()):
        seconds = int(match[1]) * MINUTE + round(float((match[2] or "0").replace(",", ".")))
        seconds = int(_snapped(np.array(seconds), 1))
        half = {"A": _AM, "P": _PM}.get(match[3], _24_HOUR)
        if match[4] in MARKS:
            return seconds, half, NONE, MARKS[match[4]]
        if (offset := offset_of(match[4], zone)) is not None:
            return seconds, half, offset, UNMARKED
    return NONE, _24_HOUR, NONE, UNMARKED


def _from_timestamps(column: pd.Series) -> ParsedTimes:
    column = column + pd.Timedelta(milliseconds=500)
    wall_times = seconds_of(column.dt.tz_localize(None))
    found = _from_clock_times(wall_times, column.notna().to_numpy())
    return replace(found, offsets=wall_times - seconds_of(column)) if column.dt.tz else found


def _from_format(text: pa.Array, time_format: str) -> ParsedTimes:
    cells, has_offset = text.to_pandas(), "%z" in time_format.lower()
    try:
        stamps = pd.to_datetime(cells, format=time_format, errors="coerce", utc=has_offset)
    except (ValueError, re.error) as error:
        raise BadInput(f"Correct time_format = {time_format!r}: {error}.") from None
    return _from_timestamps(stamps)


def _from_numbers(text: pa.Array, kind: str) -> ParsedTimes:
    text = pc.replace_substring(text, ",", ".")
    text = pc.if_else(matches(text, r"\d+(\.\d+)?(e\+?\d+)?"), text, "0")
    numbers = np.asarray(text.cast(pa.float64())).clip(0, 1e19)
    if kind == "excel":
        seconds, slack = (numbers - _EXCEL_1970) * DAY, 5
    else:  # in seconds, or in thousandths of them, and so on
        seconds, slack = numbers / 1000 ** max((np.log10(np.median(numbers) + 1) - 8) // 3, 0), 1
    wall_times = _snapped(np.round(seconds.clip(0, 1e11)).astype(np.int64), slack)
    # Numbers saved with too few digits miss the minute, and could land in the wrong interval.
    rounded = (wall_times % MINUTE != 0) & ((wall_times % MINUTE != 0).mean() > 0.3)
    rounded &= (np.abs(off_grid(wall_times)) <= MINUTE // 2).mean() < 0.9  # else merely late
    found = _from_clock_times(wall_times, ~rounded)
    return found if kind == "excel" else replace(found, offsets=np.zeros_like(wall_times))


def _from_clock_times(wall_times: Ints, valid: Mask) -> ParsedTimes:
    first, last = (np.datetime64(str(y), "s").astype(int) for y in (FIRST_YEAR, LAST_YEAR + 1))
    valid = valid & (first <= wall_times) & (wall_times < last)
    days, seconds = np.divmod(_snapped(np.where(valid, wall_times, 0), 1), DAY)
    days = np.where(valid, days, NONE)
    return ParsedTimes(dict.fromkeys(ORDERS, days), seconds, np.full(len(days), NONE), 0 * days)


def _snapped(seconds: Ints, slack: int) -> Ints:
    minutes = (seconds + MINUTE // 2) // MINUTE * MINUTE
    return np.where(np.abs(seconds - minutes) <= slack, minutes, seconds)
