"""The staged commit: stage files under hidden names, write the state, then move them into place."""

import numpy as np
import pyarrow as pa

from ..core.arrays import Arrays
from ..core.times import NEVER
from .arrays import pack
from .layout import TABLES, covers, extent, file_of, file_unit, period_of, periods
from .parquet import encode, moments_in
from .store import LEARNERS, STATE, State, Store


class Commit:
    """Changes that become visible together or not at all. Change `state`, then call `finish`."""

    def __init__(self, store: Store, rows_per_day: int, state: State | None = None) -> None:
        self._store, self._rows_per_day = store, rows_per_day
        self.state = state or store.roll_forward()
        self._removals: list[str] = []
        self._staged: dict[str, str] = {}
        self._tables: dict[str, pa.Table] = {}

    def append(self, table: str, rows: pa.Table, part: str = "", at: int | None = None) -> None:
        """Add rows. With none to add, `at` names a file to create, so that the table opens."""
        moments = moments_in(rows, str(TABLES[table].time))
        filed = periods(moments, file_unit(table, self._rows_per_day))
        for period in np.unique(filed):
            self._rewrite(table, period, part, rows.filter(filed == period))
        if at is not None and not len(rows) and not self._store.files(table):
            self.replace(table, at, at, rows)

    def replace(self, table: str, start: int, end: int, rows: pa.Table) -> None:
        """Put `rows` in place of those in [start, end), which must lie within one file."""
        period = periods(np.array([start]), file_unit(table, self._rows_per_day))[0]
        self._rewrite(table, period, "", rows, drop=(start, end))

    def replace_whole(self, table: str, rows: pa.Table) -> None:
        self._stage_table(f"{table}/{table}.parquet", rows)

    def read(self, table: str, start: int = 0, end: int = NEVER) -> pa.Table:
        """The files of a table that can hold rows in [start, end), as this commit leaves them."""
        staged = [p for p in self._staged if p.startswith(f"{table}/") and covers(p, start, end)]
        paths = sorted({*self._store.files(table, start, end), *staged})
        return pa.concat_tables(map(self._current, paths), promote_options="default")

    def keep_learners(self, arrays: Arrays, last_gate: int, path: str = LEARNERS) -> None:
        self._stage(path, pack(arrays | {"last_gate": np.array(last_gate)}))

    def adopt(self, folder: str, paths: list[str], dropping: list[str]) -> None:
        """Move in another folder's files, and remove those of `dropping` that none replaces."""
        self._staged |= {path: f"{folder}/{path}" for path in paths}
        self._removals += sorted(set(dropping) - set(paths))

    def drop_before(self, table: str, moment: int) -> None:
        """Remove the files that hold only older rows."""
        paths = self._store.files(table, 0, moment)
        self._removals += [path for path in paths if extent(period_of(path))[1] <= moment]

    def finish(self) -> None:
        self.state.removals = self._removals
        self.state.moves = {staged: target for target, staged in self._staged.items()}
        if self._staged or self._removals:
            self._store.written = {}
        self._store.folder.write(STATE, self.state.model_dump_json().encode())
        self._store.roll_forward()
        self._store.written |= self._tables

    def _rewrite(
        self,
        table: str,
        period: np.datetime64,
        part: str,
        rows: pa.Table,
        drop: tuple[int, int] | None = None,
    ) -> None:
        path = file_of(table, period, part)
        if drop != extent(period) and (path in self._tables or self._store.folder.exists(path)):
            old = self._current(path)
            pieces = [old, rows]
            if drop:
                moments = moments_in(old, str(TABLES[table].time))
                pieces = [old.filter(moments < drop[0]), rows, old.filter(moments >= drop[1])]
            rows = pa.concat_tables(pieces, promote_options="default")
        self._stage_table(path, rows)

    def _current(self, path: str) -> pa.Table:
        return self._tables[path] if path in self._tables else self._store.read_file(path)

    def _stage_table(self, path: str, rows: pa.Table) -> None:
        self._stage(path, encode(rows := rows.combine_chunks()))
        self._tables[path] = rows

    def _stage(self, path: str, data: memoryview) -> None:
        if path in self._staged:
            self._store.folder.remove(self._staged[path])
        self._staged[path] = self._store.folder.stage(data)
