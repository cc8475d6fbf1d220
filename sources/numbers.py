"""From cells to numbers."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.arrays import Floats
from .table import Cells

_MISSING = ["", "na", "n/a", "nan", "null"]
_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"


def read_numbers(cells: Cells, name: str) -> Floats:
    """A column's values, NaN where a cell is empty. Anything else that is no number is refused."""
    column = cells.table[name]
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(np.float64, na_value=np.nan)
    else:
        values = _parse(cells, name, column.astype("string[pyarrow]").fillna(""))
    if np.isinf(values).any():
        raise _refusal(cells, name, column.index[np.isinf(values)][0])
    return values


def _parse(cells: Cells, name: str, text: pd.Series) -> Floats:
    try:
        return _cast(text.where(text != ""))
    except pa.ArrowInvalid:
        text = text.str.strip()
    missing = text.str.lower().isin(_MISSING)
    wrong = ~missing & ~text.str.fullmatch(_NUMBER)
    if wrong.any():
        raise _refusal(cells, name, text.index[wrong][0])
    return _cast(text.where(~missing))


def _cast(text: pd.Series) -> Floats:
    return np.asarray(pa.array(text).cast(pa.float64()))


def _refusal(cells: Cells, name: str, line: int) -> Exception:
    return cells.error(
        line,
        f"{cells.table[name][line]!r} in column {name!r} is not a number. Write it like 1234.5, "
        "or leave the cell empty if the value is missing.",
    )
