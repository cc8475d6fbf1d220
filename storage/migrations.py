"""Bring a series of an earlier release to the present format, by one step for each change.

A migration runs under the series' lock. `series.json` names the new format from the first write on,
so that an older release keeps out, and says which step is due until the last one is done. A step
changes files only through commits and skips what it has done, so after a crash it is run again.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby

import numpy as np
import pyarrow as pa

from ..core.errors import Damaged
from ..core.quantiles import named_level
from ..core.time.grid import Grid
from ..core.time.moments import DAY
from ..core.time.schedule import Schedule
from .commit import Commit, published_rows
from .faults import NO_CONTENT, files_present, record_of
from .layout import BY_DAY, FORMAT, PUBLISHED_COPY, TABLES, file_of, periods, table_of_file
from .parquet import dates, labels, moments_in
from .staging import roll_forward
from .state import FileRecord
from .store import STATE, Store

UNRECORDED_REASON = "The release that issued this forecast kept no reasons; see the events."

log = logging.getLogger(__name__)


def stored_format(store: Store) -> int:
    """The format that all of a series' files have reached."""
    if description := store.description():
        return description.get("migrating_from", description["format"])
    return 1 if store.has(STATE) else FORMAT  # no step minds being run again


def migrate(store: Store, schedule: Schedule) -> None:
    """Run the steps that are due. The caller holds the lock, and the state must be readable."""
    for version in range(stored_format(store), FORMAT):
        if settings := store.settings():
            log.info("Migrating %s from format %d to %d.", store.folder, version, version + 1)
            store.describe(settings, migrating_from=version)
        STEPS[version](store, schedule)
        if settings and version + 1 == FORMAT:
            store.describe(settings)


def _to_format_2(store: Store, schedule: Schedule) -> None:
    """Format 2 records every file, and keeps a second copy of what `run` published.

    Its forecasts and scores have more columns, and its quantiles an encoding that Spark reads.
    """
    recorded = store.committed(roll_forward(store))
    waiting = [path for path in files_present(store) if path not in recorded]
    # A commit for each month of each table bounds the memory, and the room on the disk.
    for _, paths in groupby(waiting, lambda path: path.rpartition("/")[0]):
        commit = Commit(store, schedule.rows_per_day)
        for path in paths:
            commit.state.files[path] = record_of(store, path)
            with suppress(Damaged):  # its record does not match it, so it will be repaired
                _rewrite_for_format_2(store, schedule.grid, commit, path)
        commit.finish()
    commit = Commit(store, schedule.rows_per_day)
    commit.state.files |= months_without_forecasts(store)
    if commit.state.status not in (None, "ok"):
        commit.state.reason = commit.state.reason or UNRECORDED_REASON
    commit.finish()


def months_without_forecasts(store: Store) -> dict[str, FileRecord]:
    """Records for the files that format 1 has lost. It had one for each month that has gates."""
    state = store.state()
    if state.first_gate is None or state.last_gate is None:
        return {}
    first, last = periods(np.array([state.first_gate, state.last_gate]), "M")
    due = {file_of("forecasts", month) for month in np.arange(first, last + 1)}
    return dict.fromkeys(due - set(store.files("forecasts")), NO_CONTENT)


def with_present_columns(forecasts: pa.Table, grid: Grid) -> pa.Table:
    """Give forecasts of an earlier format the columns that they lack. Others stay as they are."""
    if "adjustment" in forecasts.column_names:
        return forecasts
    count, not_ok = len(forecasts), forecasts["status"].to_numpy() != "ok"
    nothing = pa.nulls(count, pa.float32())
    for after, name, values in [
        ("lead", "day", dates(grid.day(grid.slot(moments_in(forecasts, "target_start"))))),
        ("status", "reason", labels(["", UNRECORDED_REASON], not_ok.astype(np.int64))),
        ("version", "p_peak", nothing),
        ("p_peak", "bid", nothing),
        ("bid", "bid_level", nothing),
        ("bid_level", "adjustment", pa.array(np.zeros(count, np.float32))),
    ]:
        if name not in forecasts.column_names:
            forecasts = forecasts.add_column(forecasts.column_names.index(after) + 1, name, values)
    return forecasts


def _rewrite_for_format_2(store: Store, grid: Grid, commit: Commit, path: str) -> None:
    table = table_of_file(path)
    if table not in TABLES or TABLES[table].time != "issued_at":
        return
    rows = store.read_file(path)
    if table == "forecasts":
        rows = with_present_columns(rows, grid)
        commit.append(PUBLISHED_COPY, published_rows(rows))
    if any(named_level(name) is not None for name in rows.column_names):
        commit.write(path, rows)


def _to_format_3(store: Store, schedule: Schedule) -> None:
    """Format 3 has more columns. The forecasts get them here, and the scores when made again.

    The scores are also summed by local days now, and no longer by UTC days.
    """
    records = store.committed(roll_forward(store))
    paths = sorted(path for path in records if table_of_file(path) in ("forecasts", PUBLISHED_COPY))
    for _, of_month in groupby(paths, lambda path: path.rpartition("/")[0]):
        commit = Commit(store, schedule.rows_per_day)
        for path in of_month:
            with suppress(Damaged):  # it stays as it is, to be found and repaired
                rows = store.read_file(path, record=records[path])
                if (widened := with_present_columns(rows, schedule.grid)) is not rows:
                    commit.write(path, widened)
        commit.finish()
    commit = Commit(store, schedule.rows_per_day)
    if (first := commit.state.first_gate) is not None and (last := commit.state.last_gate):
        commit.state.unscored = list(range(first // DAY * DAY, last + 1, DAY))
    for path in (path for table in BY_DAY for path in store.files(table)):
        commit.remove(path)
    commit.finish()


def _to_format_4(store: Store, schedule: Schedule) -> None:
    """No file changes. Format 4 begins shorter files beside the old ones, and may have a journal.

    Its learners may be in parts. An older release would misread all of these.
    """


STEPS: dict[int, Callable[[Store, Schedule], None]] = {
    1: _to_format_2,
    2: _to_format_3,
    3: _to_format_4,
}
"""By the format that each step starts from."""
