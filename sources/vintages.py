"""Forecasts made by others, of the weather or of the target, each with the time it was issued."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..configs.experts import External
from ..configs.sources import FileSettings, ForecastSettings
from ..core.arrays import Floats, Mask
from ..core.errors import BadInput
from ..core.quantiles import level_name, named_level
from .numbers import read_numbers
from .readings import Rules, Values, read_source, read_variables
from .table import Cells

_LEVEL_COLUMNS = ("level", "quantile", "quantile_level")


def read_weather(source: ForecastSettings, zone: str) -> pd.DataFrame:
    return read_source(source, zone, Rules(vintages=True))


def read_external(expert: External, zone: str) -> dict[str, pd.DataFrame]:
    """Readings for each of: value, or q05, q50, …, or member_1, …; and confidence."""
    source = expert.source
    found = read_variables(source, zone, Rules(vintages=True), _forecasts)
    if source.lead is None and any("dated_at" not in rows for rows in found.values()):
        raise BadInput(
            f"{source.path}: There is no column 'issued_at'. Add it, or say how long before its "
            'interval each forecast was issued, as in lead = "24h".'
        )
    return found


def _forecasts(cells: Cells, source: FileSettings, rules: Rules) -> Values:
    column = source.column
    names = {name.lower(): name for name in cells.table.columns}
    value = cells.matching(column)[0] if column else names.get("value")
    level = next((names[name] for name in _LEVEL_COLUMNS if name in names), None)
    wide = {name: names[name] for name in names if re.fullmatch(r"q\d+", name)}
    members = {name: names[name] for name in names if re.fullmatch(r"member_\w+", name)}
    if level and value:
        found = _long(cells, level, value)
    elif (wide or members) and not column:
        found = {
            _column_name(cells, name): read_numbers(cells, written)
            for name, written in (wide or members).items()
        }
    elif value:
        found = {"value": read_numbers(cells, value)}
    else:
        raise BadInput(
            f"{cells.path}: No column holds forecasts. Call them value, or q05, q50, …, "
            "or member_1, member_2, …; or name a column of points with `column`."
        )
    if "confidence" in names:
        found["confidence"] = _within(
            cells, names["confidence"], lambda v: (v < 0) | (v > 1), "from 0 to 1"
        )
    return found


def _column_name(cells: Cells, name: str) -> str:
    if name.startswith("member_"):
        return name
    if name == "q100" or not (level := named_level(name)):
        raise BadInput(f"{cells.path}: {name!r} names no level. Write 5% as q05, and 50% as q50.")
    return level_name(level)


def _long(cells: Cells, level: str, value: str) -> Values:
    levels = _within(cells, level, lambda v: (v <= 0) | (v >= 1), "between 0 and 1, such as 0.05")
    values = read_numbers(cells, value)
    return {
        level_name(one): np.where(levels == one, values, np.nan)
        for one in np.unique(levels[np.isfinite(levels)])
    }


def _within(cells: Cells, name: str, wrong: Callable[[Floats], Mask], wanted: str) -> Floats:
    values = read_numbers(cells, name)
    if (found := wrong(values)).any():
        line = cells.table.index[found][0]
        raise cells.error(
            line,
            f"{values[found][0]:g} in column {name!r} is out of range. Give a number {wanted}.",
        )
    return values
