"""Which tables there are, and which file a row belongs in."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, get_args

import numpy as np

from ..core.arrays import Times
from ..core.time.moments import DAY

FORMAT = 4
"""The version of everything in a series' folder."""

BUSY_ROWS_PER_DAY, VERY_BUSY_ROWS_PER_DAY = 100, 500

Unit = Literal["6h", "D", "M", "Y"]
UNITS: tuple[Unit, ...] = get_args(Unit)


@dataclass(frozen=True)
class Layout:
    """How a table is cut into files."""

    time: str | None
    """The column that rows are filed, and narrowed, by."""
    unit: Unit = "M"
    """How long a folder is, and usually a file."""
    if_busy: Unit | None = None
    """How long a file is in a series with many rows a day, as a run rewrites whole files."""
    public: bool = True


STATUSES = ("ok", "degraded", "fallback")
"""The values of `forecasts.status`, from the best to the worst."""
ORIGINS = ("backfill", "late", "live")
"""The values of `forecasts.origin`."""

PUBLISHED_COPY = "_published"
"""A second copy of the forecasts that `run` published: no replay could stand in for those."""

PATHS_TABLE = "_paths"
"""What each gate's paths are drawn again from."""
RECONCILIATION = "_reconciliation"
"""What joining its totals or members did to a series' forecasts. One series cannot replay that."""
WEATHER_MISSES = "_weather_misses"
"""How far the observed weather would have moved each median. It is derived, like the scores."""
WAIT_FOR_WEATHER = 40 * DAY
"""A gate whose weather is observed later than this gets no rows there."""

TABLES = {
    "observations": Layout("start", "Y"),
    "forecasts": Layout("issued_at", if_busy="D"),
    PUBLISHED_COPY: Layout("issued_at", if_busy="D", public=False),
    PATHS_TABLE: Layout("issued_at", if_busy="D", public=False),
    RECONCILIATION: Layout("issued_at", if_busy="D", public=False),
    "periods": Layout("issued_at", if_busy="D"),
    "chances": Layout("issued_at", if_busy="D"),
    "risk": Layout("issued_at"),
    "explanations": Layout("issued_at", if_busy="D"),
    "expert_forecasts": Layout("issued_at", if_busy="6h"),
    "reference_forecasts": Layout("issued_at", if_busy="D"),
    "weights": Layout("issued_at", if_busy="D"),
    "level_weights": Layout("issued_at", if_busy="D"),
    "scores": Layout("issued_at", if_busy="D"),
    "period_scores": Layout("issued_at"),  # a page reads all of it
    WEATHER_MISSES: Layout("issued_at", if_busy="D", public=False),
    "leaderboard": Layout(None),
    "evaluation": Layout(None),
    "pinball": Layout(None),
    "pit": Layout(None),
    "events": Layout("at"),
    "daily_scores": Layout("day", "Y", if_busy="M", public=False),
    "daily_weights": Layout("day", "Y", if_busy="M", public=False),
    "daily_details": Layout("day", if_busy="D", public=False),
    "monthly_details": Layout("day", "Y", if_busy="M", public=False),
}
OBSERVATIONS = "observations/*/*.parquet"
ALERTS_FILE = ".alerts.parquet"
"""How the files end that alerts add to the events, without the lock and so without a record."""
PUBLIC = [name for name, layout in TABLES.items() if layout.public]
BESIDE_FORECASTS = (PATHS_TABLE, RECONCILIATION, "periods", "chances", "risk", "explanations")
"""The tables that are published together with `forecasts`, and are as final."""
BY_DAY = tuple(name for name, layout in TABLES.items() if layout.time == "day")
"""The sums of the scores. Their `day` is the local date of the gates, written as a UTC midnight."""


def file_unit(table: str, rows_per_day: int) -> Unit:
    """How long a time a new file of a table covers."""
    layout = TABLES[table]
    if not layout.if_busy or rows_per_day <= BUSY_ROWS_PER_DAY:
        return layout.unit
    is_too_short = layout.if_busy == "6h" and rows_per_day <= VERY_BUSY_ROWS_PER_DAY
    return "D" if is_too_short else layout.if_busy


def periods(moments: Times, unit: Unit) -> np.ndarray:
    """The six hours, the day, the month or the year of each moment, in UTC."""
    return moments.astype("datetime64[s]").astype(f"datetime64[{unit}]")


def extent(period: np.datetime64) -> tuple[int, int]:
    """The [start, end) of one of `periods`."""
    start, end = np.array([period, period + 1]).astype("datetime64[s]").astype(np.int64)
    return int(start), int(end)


def file_of(table: str, period: np.datetime64, part: str = "", number: int = 0) -> str:
    """Such as forecasts/month=2026-03/2026-03.parquet.

    A `part` has files of its own. Once the first is full, the next ones have a `number`.
    """
    name = str(period)
    partition = f"year={name[:4]}" if TABLES[table].unit == "Y" else f"month={name[:7]}"
    name += f"_{number:04}" * bool(number) + f".{part}" * bool(part)
    return f"{table}/{partition}/{name}.parquet"


def period_of(path: str) -> np.datetime64:
    """The time that a file's name stands for."""
    name = _name_of(path).partition("_")[0]
    return np.datetime64(name, ("h", 6)) if "T" in name else np.datetime64(name)


def number_of(path: str) -> int:
    """The `number` that `file_of` was given."""
    return int(_name_of(path).partition("_")[2] or 0)


def table_of_file(path: str) -> str:
    """The table that a file belongs to, or else the folder that it is in, such as `_state`."""
    return path.partition("/")[0]


def covers(path: str, start: int, end: int) -> bool:
    """Whether a file can hold rows in [start, end)."""
    first, stop = _extent_of(_name_of(path))
    return first < end and start < stop


def partitions(table: str, start: int, end: int) -> list[str]:
    """Patterns for the folders of [start, end). A short time need not list a long store."""
    if end - start > 100 * DAY:
        return [f"{table}/*=*"]
    unit = TABLES[table].unit
    first, last = periods(np.array([start, max(end - 1, start)]), unit)
    return [file_of(table, period).rpartition("/")[0] for period in np.arange(first, last + 1)]


@cache
def _extent_of(name: str) -> tuple[int, int]:
    return extent(period_of(name))


def _name_of(path: str) -> str:
    return path.rpartition("/")[2].partition(".")[0]
