"""The columns of somebody else's forecasts: points, quantiles or ensemble members."""

import re
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from ..configs.sources import ReaderSettings
from ..core.arrays import Floats
from ..core.errors import BadInput
from ..core.quantiles import level_name, named_level
from .reader.cells import Cells
from .reader.numbers import read_numbers
from .reader.readings import Rules, Values

_LEVEL_COLUMNS = ("level", "quantile", "quantile_level")


def forecast_columns(cells: Cells, source: ReaderSettings, rules: Rules) -> Values:
    """Return the forecasts in a table, each (row,), by name.

    The names are `value` for points, q05, q50, … for quantiles, or member_1, … for an ensemble; and
    `confidence` if the table has it.
    """
    column, numbers = source.column, partial(read_numbers, cells, decimal=source.decimal)
    names = {name.lower(): name for name in cells.columns}
    value = cells.matching(column)[0] if column else names.get("value")
    level = next((names[name] for name in _LEVEL_COLUMNS if name in names), None)
    wide = {name: names[name] for name in names if re.fullmatch(r"q\d+|0[.,]\d+", name)}
    members = {name: names[name] for name in names if re.fullmatch(r"member_\w+", name)}
    if level and value:
        levels = _probabilities(cells, level, "neither", "between 0 and 1, such as 0.05")
        values = numbers(value)
        found = {
            level_name(one): np.where(levels == one, values, np.nan)
            for one in np.unique(levels[np.isfinite(levels)])
        }
    elif (wide or members) and not column:
        found = {_variable(cells, name): numbers(one) for name, one in (wide or members).items()}
    elif value:
        found = {"value": numbers(value)}
    else:
        raise BadInput(
            f"{cells.name}: No column holds forecasts. Call them value, or q05, q50, …, "
            "or member_1, member_2, …; or name a column of points with `column`."
        )
    if "confidence" in names:
        found["confidence"] = _probabilities(cells, names["confidence"], "both", "from 0 to 1")
    return found


def _variable(cells: Cells, name: str) -> str:
    if name.startswith("member_"):
        return name
    level = float(name.replace(",", ".")) if name[0] == "0" else named_level(name)
    if name == "q100" or not level:
        raise BadInput(f"{cells.name}: {name!r} names no level. Write 5% as q05, and 50% as q50.")
    return level_name(level)


def _probabilities(
    cells: Cells, name: str, ends: Literal["both", "neither"], wanted: str
) -> Floats:
    """Read numbers between 0 and 1. `ends` says whether 0 and 1 themselves are allowed."""
    values = read_numbers(cells, name)
    wrong = ~np.isnan(values) & ~pd.Series(values).between(0, 1, ends).to_numpy()
    remedy = f"is out of range. Give a number {wanted}."
    cells.reject(wrong, lambda row: f"{values[row]:g} in column {name!r} {remedy}")
    return np.where(wrong, np.nan, values)
