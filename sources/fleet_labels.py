"""Which series a fleet's file stands for: those it lists, or those that its data hold."""

from typing import Any

import numpy as np

from ..configs.fleet import PLACE, Template
from ..configs.messages import validated
from ..configs.sources import TargetSettings
from ..core.errors import BadInput
from ..core.time.moments import DAY, WEEK, now
from .feeds.request import FeedRequest
from .origins import source_tables
from .reader.cells import Cells, distinct
from .reader.numbers import holds_numbers
from .reader.rows import copy_findings, long_format, select_rows
from .reader.times.dates import looks_like_date
from .reader.times.periods import HOUR_COLUMN


def may_be_fleet(template: Template) -> bool:
    """Whether the series file describes a fleet, or might once its data have been looked at."""
    return is_fleet(template) or _has_pattern(template)


def is_fleet(template: Template) -> bool:
    """Whether the series file declares a fleet.

    A column pattern alone does not, since it may match just one column, or the hours of a day.
    """
    keys = template.keys
    return bool(keys.series or keys.series_column or PLACE in str(template.data.get("name")))


def series_selector(template: Template) -> dict[str, Any]:
    """Return the `[target]` settings that pick one series of the fleet out of its data."""
    if template.keys.series_column:
        return {"where": {template.keys.series_column: PLACE}}
    return {"column": PLACE} if _has_pattern(template) and not template.keys.series else {}


def find_labels(template: Template, where: str, only_recent: bool = False) -> list[str]:
    """Return the label of each series in the fleet, or [] if the file is for one series.

    `where` names the series file in messages. With `only_recent`, a database is asked only for the
    last week, which is enough to find series that are new.
    """
    if template.keys.series:
        return list(dict.fromkeys(map(str, template.keys.series)))
    if not (template.keys.series_column or _has_pattern(template)):
        raise BadInput(
            f'{where}: Nothing says what {PLACE} stands for. Add series = ["north", "south"], or '
            "to the target a series_column or a column pattern."
        )
    target, labels = template.data.get("target", {}), []
    source = validated(TargetSettings, target, f"{where}: target")
    since = (now() - WEEK) // DAY * DAY if only_recent else FeedRequest(source, now()).query_start
    tables = source_tables(source, since)
    for cells in select_rows([copy_findings(one, forgiving=True) for one in tables], source):
        labels += _labels_in(cells, source, template.keys.series_column)
    if not (labels := list(dict.fromkeys(labels))) and is_fleet(template):
        raise BadInput(f"{source.origin}: There is no series in it. Check it, and `column`.")
    return labels if len(labels) > 1 or is_fleet(template) else []


def _labels_in(cells: Cells, source: TargetSettings, column: str | None) -> list[str]:
    if column:
        labels, which = distinct(cells.text(cells.column(column)))
        _, firsts, counts = np.unique(which, return_index=True, return_counts=True)
        rows = cells.table.iloc[firsts].drop(columns=cells.column(column)).to_numpy()
        # A footer has a label of its own, but only one row, and no date in it.
        real = (counts > 1) | [any(looks_like_date(str(cell)) for cell in row) for row in rows]
        return list(filter(None, labels.filter(real).to_pylist()))
    _, times, _ = long_format(cells, source, [], source.time_zone or "UTC")
    wanted = cells.matching(source.column or ())
    found = [name for name in wanted if name not in times.names and holds_numbers(cells, name)]
    return [] if times.clock == HOUR_COLUMN else found


def _has_pattern(template: Template) -> bool:
    target = template.data.get("target")
    column = target.get("column") if isinstance(target, dict) else None
    return isinstance(column, list) or (isinstance(column, str) and bool({"*", "?"} & set(column)))
