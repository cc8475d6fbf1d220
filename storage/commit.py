"""The staged commit: stage files under hidden names, write the state, then move them into place."""

import fnmatch
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ..core.arrays import Arrays, pack
from ..core.time.moments import NEVER, now
from .layout import (
    PUBLISHED_COPY,
    TABLES,
    UNITS,
    Unit,
    covers,
    extent,
    file_of,
    file_unit,
    number_of,
    period_of,
    periods,
    table_of_file,
)
from .parquet import between, encode, moments_in, rows_where
from .staging import put_in_place, roll_forward
from .state import FileRecord, State
from .store import JOURNAL, LEARNERS, MANIFEST, NEXT_LEARNERS, RECORDS, Store

MOST_RECORDS_IN_STATE = 100
"""Beyond this they move to the manifest, so that the state stays small however long the store."""
SMALL_FILE = 70_000
"""Files of under so many bytes are staged as one bundle, which on S3 saves a request for each."""
FULL_FILE_ROWS, APPENDS_TO_A_FILE = 2500, 100
"""A file of observations is full when it has this many rows, and this many times what is added."""


def published_rows(forecasts: pa.Table) -> pa.Table:
    """The forecasts that `run` issued, which are final."""
    return forecasts.filter(forecasts["origin"].to_numpy() != "backfill")


class Commit:
    """Changes that become visible together or not at all. Change `state`, then call `finish`.

    It records every file that it writes, and raises `Damaged` rather than build on a file that is
    not as recorded.
    """

    def __init__(self, store: Store, rows_per_day: int, state: State | None = None) -> None:
        self.store, self._rows_per_day = store, rows_per_day
        self.state = state or roll_forward(store)
        self._removals: set[str] = set()
        self._staged: dict[str, str] = {}
        self._small: Arrays = {}
        self._tables: dict[str, pa.Table] = {}

    def append(self, table: str, rows: pa.Table, part: str = "", at: int | None = None) -> None:
        """Add rows. With none to add, `at` names a file to create, so that the table opens.

        A gate that the table has already stays as it is. So nothing is changed or doubled when
        gates are issued a second time, as they are after an older state has been restored.
        """
        filed = periods(moments_in(rows, str(TABLES[table].time)), self._unit(table))
        distinct, place = np.unique(filed, return_inverse=True)
        paths = np.array(self._files_for(table, distinct))
        for path in dict.fromkeys(paths.tolist()):
            own = rows_where(rows, (paths == path)[place])
            added = self.append_to(self._last_of_part(path, part, len(own)) if part else path, own)
            if table == "forecasts":
                self.append(PUBLISHED_COPY, published_rows(added))
        if at is not None and not len(rows) and not self.store.files(table):
            self.replace(table, at, at, rows)

    def append_to(self, path: str, rows: pa.Table) -> pa.Table:
        """Add rows to one file, and return those that were new to it."""
        if (old := self._current(path)) is None:
            self.write(path, rows)
            return rows
        in_order = True
        if TABLES[table_of_file(path)].time == "issued_at":
            had, new = moments_in(old, "issued_at"), moments_in(rows, "issued_at")
            if not (in_order := had.max(initial=0) < new.min()):
                rows = rows.filter(~np.isin(new, had))
        if len(rows):
            whole = _joined([old, rows])
            self.write(path, whole if in_order else whole.sort_by("issued_at"))
        return rows

    def replace(self, table: str, start: int, end: int, rows: pa.Table) -> None:
        """Put `rows` in place of those in [start, end)."""
        column = str(TABLES[table].time)
        first, last = periods(np.array([start, max(end - 1, start)]), self._unit(table))
        paths = list(dict.fromkeys(self._files_for(table, np.arange(first, last + 1))))
        for path in paths:
            opens, closes = extent(period_of(path))
            own = rows if len(paths) == 1 else between(rows, column, opens, closes)
            is_begun = self._record(path) is not None
            if (opens < start or end < closes) and is_begun:
                old = _joined([self._current(path)])
                moments = moments_in(old, column)
                before, after = rows_where(old, moments < start), rows_where(old, moments >= end)
                own = _joined([before, own, after])
            elif not len(own) and (len(rows) or path != paths[-1]) and not is_begun:
                continue  # one file without rows is enough for the table to open
            self.write(path, own)

    def replace_whole(self, table: str, rows: pa.Table) -> None:
        """Put `rows` in place of a table that is one file, such as the leaderboard."""
        self.write(f"{table}/{table}.parquet", rows)

    def write(self, path: str, rows: pa.Table) -> None:
        """Put `rows` in place of one file."""
        data = encode(rows := rows.combine_chunks())
        if path in self._tables or not self._is_there(path, FileRecord.of(data, len(rows))):
            self._stage(path, data, len(rows))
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
        is_small = path in (JOURNAL, NEXT_LEARNERS)
        self._stage(path, pack(arrays | {"last_gate": np.array(last_gate)}, compressed=is_small))

    def keep_bytes(self, path: str, data: bytes | memoryview) -> bool:
        """Put `data` in place of a file that is no table. Return whether it had to be written."""
        if is_new := not self._is_there(path, FileRecord.of(data)):
            self._stage(path, data)
        return is_new

    def adopt(self, folder: str, files: dict[str, FileRecord], unrecorded: list[str]) -> None:
        """Move in files from below the series' folder. `folder` must never be used again."""
        self._staged |= {path: f"{folder}/{path}" for path in [*files, *unrecorded]}
        self._removals -= set(files)
        self.state.files |= files

    def remove(self, path: str) -> None:
        """Remove a file and its record. A later `append` or `write` begins it afresh."""
        self._removals.add(path)
        self.state.files[path] = None

    def drop_before(self, table: str, moment: int, ending: str = "") -> None:
        """Remove the files that hold only older rows, or those of them whose name ends so."""
        for path in self._paths(table, 0, moment):
            if extent(period_of(path))[1] <= moment and path.endswith(ending):
                self.remove(path)

    def finish(self) -> None:
        """Write the state, which makes the commit final, and move the staged files into place."""
        state, store = self.state, self.store
        if len(state.files) > MOST_RECORDS_IN_STATE:
            self._write_manifest()
        state.removals, state.committed_at = sorted(self._removals), now()
        state.moves, state.twins = {}, {}
        for target, staged in self._staged.items():
            (state.twins if staged in state.moves else state.moves)[staged] = target
        state.bundle = store.folder.stage(pack(self._small)) if self._small else None
        if self._staged or self._small or self._removals:
            store.written = {}
        store.write_state(state)
        put_in_place(store, state, state.moves, self._small)
        store.written |= self._tables
        if state.removals:  # or a backup of this state would remove later files of those names
            state.removals, state.moves, state.twins, state.bundle = [], {}, {}, None
            store.write_state(state)
            put_in_place(store, state, (), {})

    def _unit(self, table: str) -> Unit:
        return file_unit(table, self._rows_per_day)

    def _files_for(self, table: str, filed: np.ndarray) -> list[str]:
        """The file of each period, unless an earlier format has begun a longer one around it."""
        unit, longest = UNITS.index(self._unit(table)), UNITS.index(TABLES[table].unit)
        paths = [file_of(table, period) for period in filed]
        for longer in UNITS[unit + 1 : longest + 1]:
            around = [file_of(table, period) for period in filed.astype(f"datetime64[{longer}]")]
            begun = self._begun()
            paths = [old if old in begun else own for old, own in zip(around, paths, strict=True)]
        return paths

    def _last_of_part(self, path: str, part: str, added: int) -> str:
        """The part's last file in the period of `path` or, if that is full, the next."""
        table, period, begun = table_of_file(path), period_of(path), self._begun()
        own = fnmatch.filter(begun, path.replace(".parquet", f"*.{part}.parquet"))
        own += self.store.files(table, *extent(period), part)  # some may be newer than the state
        last = file_of(table, period, part, number := max(map(number_of, own), default=0))
        record = begun.get(last)
        is_full = record and record.rows >= max(FULL_FILE_ROWS, APPENDS_TO_A_FILE * added)
        return file_of(table, period, part, number + 1) if is_full else last

    def _begun(self) -> dict[str, FileRecord | None]:
        """The files as this commit leaves them. One that is still to be mended has no record."""
        to_mend = [path for path, fault in self.state.faults.items() if fault.rows]
        return dict.fromkeys(to_mend) | self.store.committed(self.state)

    def _paths(self, table: str, start: int, end: int) -> list[str]:
        recorded = self.store.committed_in(self.state, table)
        paths = {*self.store.files(table, start, end), *recorded} - self._removals
        return sorted(path for path in paths if covers(path, start, end))

    def _current(self, path: str) -> pa.Table | None:
        if path in self._tables:
            return self._tables[path]
        record = self._record(path)
        if path in self._removals or not (record or self.store.has_stray(path)):
            return None
        return self.store.read_file(path, record=record)

    def _is_there(self, path: str, record: FileRecord) -> bool:
        """Whether a file has this content already, as most have whose day is scored again."""
        if self._record(path) != record:
            return False
        with suppress(FileNotFoundError):
            return record.matches(self.store.read_bytes(path, record))
        return False

    def _record(self, path: str) -> FileRecord | None:
        if path in self.state.files:
            return self.state.files[path]
        return self.store.committed(self.state).get(path)

    def _write_manifest(self) -> None:
        records = self.store.committed(self.state)
        records.pop(MANIFEST, None)
        self.state.files = {}
        self._stage(MANIFEST, RECORDS.dump_json(dict(sorted(records.items()))))

    def _stage(self, path: str, data: bytes | memoryview, rows: int = 0) -> None:
        if (before := self._staged.pop(path, None)) and before not in self._staged.values():
            self.store.folder.discard(before)
        self._small.pop(path, None)
        if len(data) < SMALL_FILE:
            self._small[path] = np.frombuffer(data, np.uint8)
        elif staged := self._staged_original(path, data):
            self._staged[path] = staged
        else:
            self._staged[path] = self.store.folder.stage(data)
        if self.store.memory:
            self.store.memory.copies.put(path, data)
        self._removals.discard(path)
        self.state.files[path] = FileRecord.of(data, rows)

    def _staged_original(self, path: str, data: bytes | memoryview) -> str | None:
        """For a copy of published forecasts: the staged file of `forecasts`, if it is the same."""
        if table_of_file(path) != PUBLISHED_COPY:
            return None
        record = self.state.files.get(original := path.replace(PUBLISHED_COPY, "forecasts", 1))
        return self._staged.get(original) if record and record.matches(data) else None


def _joined(tables: list[pa.Table | None]) -> pa.Table:
    return pa.concat_tables([one for one in tables if one is not None], promote_options="default")
