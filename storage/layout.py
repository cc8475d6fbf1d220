"""Which tables there are, and which file a row belongs in."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..core.arrays import Times

FORMAT = 1
"""The version of everything in a series' folder."""

BUSY_ROWS_PER_DAY = 100

Unit = Literal["D", "M", "Y"]


@dataclass(frozen=True)
class Layout:
    time: str | None
    """The column that rows are filed, and narrowed, by."""
    unit: Unit = "M"
    bulky: bool = False
    """A bulky table of a busy series has a file for each day, as a run rewrites whole files."""


TABLES = {
    "observations": Layout("start", "Y"),
    "forecasts": Layout("issued_at"),
    "expert_forecasts": Layout("issued_at", bulky=True),
    "reference_forecasts": Layout("issued_at", bulky=True),
    "weights": Layout("issued_at", bulky=True),
    "level_weights": Layout("issued_at", bulky=True),
    "scores": Layout("issued_at", bulky=True),
    "daily_scores": Layout("day", "Y"),
    "leaderboard": Layout(None),
    "events": Layout("at"),
}


def file_unit(table: str, rows_per_day: int) -> Unit:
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
    return np.datetime64(path.rpartition("/")[2].partition(".")[0])
