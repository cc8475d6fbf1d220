"""Which tables there are, and which file a row belongs in."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from ..core.arrays import Times
from ..core.time.moments import DAY

FORMAT = 3
"""The version of everything in a series' folder."""

BUSY_ROWS_PER_DAY = 100

Unit = Literal["D", "M", "Y"]


@dataclass(frozen=True)
class Layout:
    """How a table is cut into files."""

    time: str | None
    """The column that rows are filed, and narrowed, by."""
    unit: Unit = "M"
    bulky: bool = False
    """A bulky table of a busy series has a file for each day, as a run rewrites whole files."""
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
    "forecasts": Layout("issued_at"),
    PUBLISHED_COPY: Layout("issued_at", bulky=True, public=False),
    PATHS_TABLE: Layout("issued_at", bulky=True, public=False),
    RECONCILIATION: Layout("issued_at", bulky=True, public=False),
    "periods": Layout("issued_at", bulky=True),
    "chances": Layout("issued_at"),
    "risk": Layout("issued_at"),
    "explanations": Layout("issued_at", bulky=True),
    "expert_forecasts": Layout("issued_at", bulky=True),
    "reference_forecasts": Layout("issued_at", bulky=True),
    "weights": Layout("issued_at", bulky=True),
    "level_weights": Layout("issued_at", bulky=True),
    "scores": Layout("issued_at", bulky=True),
    "period_scores": Layout("issued_at"),
    WEATHER_MISSES: Layout("issued_at", bulky=True, public=False),
    "leaderboard": Layout(None),
    "evaluation": Layout(None),
    "pinball": Layout(None),
    "pit": Layout(None),
    "events": Layout("at"),
    "daily_scores": Layout("day", "Y", public=False),
    "daily_weights": Layout("day", "Y", public=False),
    "daily_details": Layout("day", public=False),
    "monthly_details": Layout("day", "Y", public=False),
}
OBSERVATIONS = "observations/*/*.parquet"
PUBLIC = [name for name, layout in TABLES.items() if layout.public]
BESIDE_FORECASTS = (PATHS_TABLE, RECONCILIATION, "periods", "chances", "risk", "explanations")
"""The tables that are published together with `forecasts`, and are as final."""
BY_DAY = tuple(name for name, layout in TABLES.items() if layout.time == "day")
"""The sums of the scores. Their `day` is the local date of the gates, written as a UTC midnight."""


def file_unit(table: str, rows_per_day: int) -> Unit:
    """Whether one file of a table holds a day, a month or a year."""
    layout = TABLES[table]
    return "D" if layout.bulky and rows_per_day > BUSY_ROWS_PER_DAY else layout.unit


def periods(moments: Times, unit: Unit) -> np.ndarray:
    """The UTC day, month or year of each moment."""
    return moments.astype("datetime64[s]").astype(f"datetime64[{unit}]")


def extent(period: np.datetime64) -> tuple[int, int]:
    """The [start, end) of a day, month or year."""
    start, end = np.array([period, period + 1]).astype("datetime64[s]").astype(np.int64)
    return int(start), int(end)


def file_of(table: str, period: np.datetime64, part: str = "") -> str:
    """Such as forecasts/month=2026-03/2026-03.parquet. A `part` has files of its own."""
    name = str(period)
    partition = f"year={name}" if TABLES[table].unit == "Y" else f"month={name[:7]}"
    return f"{table}/{partition}/{name}{'.' * bool(part)}{part}.parquet"


def period_of(path: str) -> np.datetime64:
    """The day, month or year that a file's name stands for."""
    return np.datetime64(path.rpartition("/")[2].partition(".")[0])


def table_of_file(path: str) -> str:
    """The table that a file belongs to, or else the folder that it is in, such as `_state`."""
    return path.partition("/")[0]


def covers(path: str, start: int, end: int) -> bool:
    """Whether a file can hold rows in [start, end)."""
    first, stop = _extent_of(path.rpartition("/")[2].partition(".")[0])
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
    return extent(np.datetime64(name))
