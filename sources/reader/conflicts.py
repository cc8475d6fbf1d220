"""Two values for one time: say where they are, and which setting would settle it."""

import numpy as np
import pandas as pd

from ...core.errors import BadInput
from ...core.time.moments import YEAR, format_moment
from .cells import Cells
from .limits import MOST_YEARS
from .numbers import holds_numbers
from .times.time_columns import holds_dates
from .times.zones import USUAL_ZONES, changes

_MOST_REVISIONS = 3


def refuse_conflicts(rows: pd.DataFrame, key: list[str], tables: list[Cells], zone: str) -> None:
    """Raise an error if two rows have the same `key` and different values.

    The columns `table` and `row` of `rows` say where in `tables` each comes from.
    """
    rows = rows.drop_duplicates([*key, "value"])
    again = np.flatnonzero(rows.duplicated(key))
    if not len(again):
        return
    second = rows.iloc[again[0]]
    first = rows[(rows[key] == second[key]).all(axis=1)].iloc[0]
    here, there = tables[int(second["table"])], tables[int(first["table"])]
    remedy = (
        'If the later one revises the earlier, set duplicates = "last", or name the column that '
        "dates them as known_at."
    )
    remedy = crowded_times(rows, key) or remedy
    if here is there and (column := series_column(here, int(first["row"]), int(second["row"]))):
        label = here.text(column)[int(first["row"])].as_py()
        remedy = (
            f'If the file holds several series, choose one: where = {{ "{column}" = "{label}" }}, '
            f"or --where '{column}={label}'. {remedy}"
        )
    elif here is there and (other := _repeats_then(int(second["stamp"]), zone)):
        remedy = f'If the clocks go back then, set time_zone, such as "{other}". {remedy}'
    raise here.error(
        int(second["row"]),
        f"{format_moment(int(second['stamp']), zone)} has the value {second['value']:.10g}, but "
        f"{first['value']:.10g} in {there.locate(int(first['row'])).rpartition('/')[2]}. {remedy}",
    )


def crowded_times(rows: pd.DataFrame, key: list[str]) -> str | None:
    """Return a message if the tables have more values for each time than revisions explain."""
    counts = rows.drop_duplicates([*key, "table", "value"]).groupby([*key, "table"]).size()
    if (count := int(counts.median())) <= _MOST_REVISIONS:
        return None
    return (
        f"The file has {count} values for each time. If another column has the time of day, name "
        'both, as in time_column = ["date", "hour"]. If a column dates versions of a value, name '
        "it as known_at."
    )


def series_column(cells: Cells, one: int, other: int) -> str | None:
    """Return the column of labels that tells two rows with the same time apart, or None.

    Of several, it prefers text to numbers, and then the one with the most labels.
    """
    counts = {}
    for name in cells.columns:
        text = cells.text(name)
        if text[one] != text[other] and not holds_dates(cells, name):
            count, is_text = len(text.unique()), not holds_numbers(cells, name)
            if len(text) >= (2 if is_text else 10) * count:  # labels repeat
                counts[name] = (is_text, count)
    return max(counts, key=lambda name: counts[name], default=None)


def _repeats_then(stamp: int, zone: str) -> str | None:
    reading = pd.Timestamp(format_moment(stamp, zone)[:16]).timestamp()
    for other in USUAL_ZONES:
        for change in changes(other, stamp, stamp):
            if change.at + change.after <= reading <= change.at + change.before:
                return other if other != zone else None
    return None


def refuse_long_span(rows: pd.DataFrame, tables: list[Cells]) -> None:
    """Raise an error that names the most outlying row if the times span too many years."""
    stamps = rows["stamp"].to_numpy()
    if np.ptp(stamps) > MOST_YEARS * YEAR:
        odd = rows.iloc[int(np.abs(stamps - np.median(stamps)).argmax())]
        raise BadInput(
            f"{tables[int(odd['table'])].locate(int(odd['row']))}: With "
            f"{format_moment(int(odd['stamp']))} the times span over {MOST_YEARS} years, which "
            "is the limit. Correct or remove the row."
        )
