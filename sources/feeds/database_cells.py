"""From the rows of a SQL result to a table, which the reader then reads like a file."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..reader.cells import Cells
from ..reader.formats.header import unique_names


def result_cells(name: str, columns: list[str], rows: list[Sequence[Any]], zone: str) -> Cells:
    """Return a result as a table. NULL is an empty cell, and zoned times are shown in `zone`."""
    table = pd.DataFrame(
        {
            column: _column([row[place] for row in rows], zone)
            for place, column in enumerate(unique_names(columns))
        }
    )
    return Cells(name, table.set_axis(range(1, len(rows) + 1)), "row")


def _column(values: list[Any], zone: str) -> pd.Series:
    present = [value for value in values if value is not None]
    kinds = set(map(type, present))
    if kinds and all(issubclass(kind, datetime) for kind in kinds):
        zoned = present[0].tzinfo is not None
        times = pd.to_datetime(pd.Series(values, dtype=object), utc=zoned, errors="coerce")
        return times.dt.tz_convert(zone) if zoned else times  # a price goes by its local date
    if kinds <= {int, float, Decimal} and not all(map(_is_whole, present)):
        return pd.Series([np.nan if value is None else float(value) for value in values])
    # Whole numbers may be labels, so 7 must not become 7.0.
    return pd.Series(list(map(_text, values)), dtype="string[pyarrow]")


def _is_whole(number: int | float | Decimal) -> bool:
    return not isinstance(number, float) and str(number).lstrip("-").isdecimal()


def _text(value: Any) -> str:
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)
