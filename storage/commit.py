"""The staged commit: stage files under hidden names, write the state, then move them into place."""

import numpy as np
import pyarrow as pa

from ..core.arrays import Arrays, pack
from ..core.time.moments import NEVER, now
from .layout import PUBLISHED_COPY, TABLES, covers, extent, file_of, file_unit, period_of, periods
from .parquet import between, encode, moments_in
from .state import FileRecord, State
from .store import LEARNERS, MANIFEST, RECORDS, STATE, Store

MOST_RECORDS_IN_STATE = 100
"""Beyond this they move to the manifest, so that the state stays small however long the store."""


def published_rows(forecasts: pa.Table) -> pa.Table:
    """The forecasts that `run` issued, which are final."""
    return forecasts.filter(forecasts["origin"].to_numpy() != "backfill")


class Commit:
    """Changes that become visible together or not at all. Change `state`, then call `finish`.

    It records every file that it writes, and raises `Damaged` rather than build on a file that is
    not as recorded.
    """

    def __init__(self, store: Store, rows_per_day: int, state: State | None = None) -> None:
        self._store, self._rows_per_day = store, rows_per_day
        self.state = state or store.roll_forward()
        self._removals: set[str] = set()
        self._staged: dict[str, str] = {}
        self._tables: dict[str, pa.Table] = {}

    def append(self, table: str, rows: pa.Table, part: str = "", at: int | None = None) -> None:
        """Add rows. With none to add, `at` names a file to create, so that the table opens.

        A gate that the table has already stays as it is. So nothing is changed or doubled when
        gates are issued a second time, as they are after an older state has been restored.
        """
        moments = moments_in(rows, str(TABLES[table].time))
        filed = periods(moments, file_unit(table, self._rows_per_day))
        for period in np.unique(filed):
            added = self._add(table, file_of(table, period, part), rows.filter(filed == period))
            if table == "forecasts":
                self.append(PUBLISHED_COPY, published_rows(added))
        if at is not None and not len(rows) and not self._store.files(table):
            self.replace(table, at, at, rows)

    def replace(self, table: str, start: int, end: int, rows: pa.Table) -> None:
        """Put `rows` in place of those in [start, end)."""
        column, unit = str(TABLES[table].time), file_unit(table, self._rows_per_day)
        first, last = periods(np.array([start, max(end - 1, start)]), unit)
        for period in np.arange(first, last + 1):
            path, (opens, closes) = file_of(table, period), extent(period)
            own = rows if first == last else between(rows, column, opens, closes)
            if (opens < start or end < closes) and (old := self._current(path)) is not None:
                moments = moments_in(old, column)
                own = _joined([old.filter(moments < start), own, old.filter(moments >= end)])
            elif not len(own) and (len(rows) or period < last) and self._current(path) is None:
                continue  # one file without rows is enough for the table to open
            self.write(path, own)

    def replace_whole(self, table: str, rows: pa.Table) -> None:
        """Put `rows` in place of a table that is one file, such as the leaderboard."""
        self.write(f"{table}/{table}.parquet", rows)

    def write(self, path: str, rows: pa.Table) -> None:
        """Put `rows` in place of one file."""
        self._stage(path, encode(rows := rows.combine_chunks()), len(rows))
        self._tables[path] = rows

    def read(self, table: str, start: int = 0, end: int = NEVER) -> pa.Table:
        """The files of a table that can hold rows in [start, end), as this commit leaves them."""
        return _joined([self._current(path) for path in self._paths(table, start, end)])

    def parts(self, table: str, start: int, end: int) -> list[pa.Table]:
        """The rows in [start, end), file by file, as this commit leaves them."""
        files = [self._current(path) for path in self._paths(table, start, end)]
        return [between(rows, str(TABLES[table].time), start, end) for rows in files if rows]

    def keep_learners(self, arrays: Arrays, last_gate: int, path: str = LEARNERS) -> None:
        """Save the learners' state, as it is after `last_gate`."""
        self._stage(path, pack(arrays | {"last_gate": np.array(last_gate)}))

    def adopt(self, folder: str, files: dict[str, FileRecord], unrecorded: list[str]) -> None:
        """Move in files from below the series' folder. `folder` must never be used again."""
        self._staged |= {path: f"{folder}/{path}" for path in [*files, *unrecorded]}
        self._removals -= set(files)
        self.state.files |= files

    def remove(self, path: str) -> None:
        """Remove a file and its record. A later `append` or `write` begins it afresh."""
        self._removals.add(path)
        self.state.files[path] = None

    def drop_before(self, table: str, moment: int) -> None:
        """Remove the files that hold only older rows."""
        for path in self._paths(table, 0, moment):
            if extent(period_of(path))[1] <= moment:
                self.remove(path)

    def finish(self) -> None:
        """Write the state, which makes the commit final, and move the staged files into place."""
        state, store = self.state, self._store
        if len(state.files) > MOST_RECORDS_IN_STATE:
            self._write_manifest()
        state.removals, state.committed_at = sorted(self._removals), now()
        state.moves = {staged: target for target, staged in self._staged.items()}
        if self._staged or self._removals:
            store.written = {}
        store.folder.write(STATE, state.model_dump_json().encode())
        store.roll_forward()
        store.written |= self._tables
        if state.removals:  # or a backup of this state would remove later files of those names
            state.removals, state.moves = [], {}
            store.folder.write(STATE, state.model_dump_json().encode())

    def _add(self, table: str, path: str, rows: pa.Table) -> pa.Table:
        """Append to one file, and return the rows that were new to it."""
        if (old := self._current(path)) is None:
            self.write(path, rows)
            return rows
        in_order = True
        if TABLES[table].time == "issued_at":
            had, new = moments_in(old, "issued_at"), moments_in(rows, "issued_at")
            if not (in_order := had.max(initial=0) < new.min()):
                rows = rows.filter(~np.isin(new, had))
        if len(rows):
            whole = _joined([old, rows])
            self.write(path, whole if in_order else whole.sort_by("issued_at"))
        return rows

    def _paths(self, table: str, start: int, end: int) -> list[str]:
        recorded = self._store.committed_in(self.state, table)
        paths = {*self._store.files(table, start, end), *recorded} - self._removals
        return sorted(path for path in paths if covers(path, start, end))

    def _current(self, path: str) -> pa.Table | None:
        if path in self._tables:
            return self._tables[path]
        record = self.state.files.get(path) or self._store.committed(self.state).get(path)
        if path in self._removals or not (record or self._store.folder.exists(path)):
            return None
        return self._store.read_file(path, record=record)

    def _write_manifest(self) -> None:
        records = self._store.committed(self.state)
        records.pop(MANIFEST, None)
        self.state.files = {}
        self._stage(MANIFEST, RECORDS.dump_json(dict(sorted(records.items()))))

    def _stage(self, path: str, data: bytes | memoryview, rows: int = 0) -> None:
        if path in self._staged:
            self._store.folder.remove(self._staged[path])
        self._staged[path] = self._store.folder.stage(data)
        self._removals.discard(path)
        self.state.files[path] = FileRecord.of(data, rows)


def _joined(tables: list[pa.Table | None]) -> pa.Table:
    return pa.concat_tables([one for one in tables if one is not None], promote_options="default")
