"""One series' folder in the store: reading its tables, its state and its lock."""

import fnmatch
import json
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa
from pydantic import TypeAdapter

from ..core.arrays import Arrays, unpack
from ..core.errors import Damaged, StoreError
from ..core.time.moments import NEVER
from .backends.location import open_folder
from .layout import FORMAT, TABLES, covers, partitions, table_of_file
from .local_copies import LocalCopies
from .parquet import between, decode
from .state import FileRecord, State, parse_state
from .writer_memory import WriterMemory

DESCRIPTION = "series.json"
STATE = "_state/state.json"
LEARNERS = "_state/learners.npz"
NEXT_LEARNERS = "_state/next_learners.npz"
JOURNAL = "_state/journal.npz"
CHECKPOINT = "_state/checkpoint.npz"
MANIFEST = "_state/manifest.json"
PATIENCE = 600  # seconds to wait for another writer

PARTS, PARTS_KEY = 8, "set_of_parts"
"""How many parts large learners are saved in, and the array of a head that names their set."""

RECORDS = TypeAdapter(dict[str, FileRecord])


def part_files(name_of_set: str) -> list[str]:
    """The files of one set of parts, in order. See `learners.py`."""
    return [f"_state/learners_{name_of_set}{number}.part" for number in range(PARTS)]


def series_names(location: str, having: str = DESCRIPTION) -> list[str]:
    """The series that a store holds: those whose folder has the file `having`."""
    found = open_folder(location).find(f"*/{having}")
    return [path.partition("/")[0] for path in found]


class Store:
    """The folder of the series `name` in the store at `location`. Writing is a `Commit`'s job."""

    def __init__(self, location: str, name: str) -> None:
        self.folder = open_folder(location).below(name)
        self.patience: float = PATIENCE
        self.written: dict[str, pa.Table] = {}
        """The last commit's tables by path, while the lock is held. The next step reads them."""
        self.memory: WriterMemory | None = None
        """While the lock is held."""
        self._manifest: tuple[FileRecord | None, dict[str, FileRecord]] = (None, {})

    def description(self) -> dict[str, Any] | None:
        """The format and the settings of the last run, or None for a new store."""
        if (content := self._content(DESCRIPTION)) is None:
            return None
        with self.reading(DESCRIPTION, ValueError, KeyError, TypeError):
            description = json.loads(content)
            if (version := description["format"]) > FORMAT:
                raise StoreError(
                    f"{self.folder} has format {version}, and this release reads up to "
                    f"{FORMAT}. Upgrade gridchorus."
                )
            return description | {"settings": dict(description["settings"])}

    def settings(self) -> dict[str, Any] | None:
        """The settings of the last run, or None for a new store. It checks the format too."""
        description = self.description()
        return description and description["settings"]

    def describe(self, settings: dict[str, Any], **more: Any) -> None:
        """Record the settings. The store must be new, or have been migrated."""
        description = {"format": FORMAT, **more, "settings": settings}
        if description != self.description():
            self._set_content(DESCRIPTION, json.dumps(description, indent=2).encode())

    def drop_description(self) -> None:
        """Remove a description that is damaged."""
        self.folder.remove(DESCRIPTION)
        self.forget(DESCRIPTION)

    def has(self, path: str) -> bool:
        """Whether the state, or the description, is there."""
        return self._content(path) is not None

    def has_stray(self, path: str) -> bool:
        """Whether a file is there that has no record. On S3, a run's first check rules it out."""
        is_ruled_out = self.folder.is_remote and self.memory and self.memory.is_checked
        return not is_ruled_out and self.folder.exists(path)

    def has_own_last_state(self) -> bool:
        """On S3, under the lock: whether the state is the one that a run on this machine left."""
        copy = self.memory and self.memory.copies.get(STATE)
        return bool(copy) and copy == self._content(STATE)

    def state(self) -> State:
        """Where the series stands. A state that is damaged or lost raises `Damaged`."""
        if (content := self._content(STATE)) is None:
            if self._listed("forecasts", 0, NEVER, "[0-9]*.parquet"):
                raise self.damaged(STATE)
            return State()
        with self.reading(STATE, ValueError):
            return parse_state(content)

    def committed(self, state: State) -> dict[str, FileRecord]:
        """Every file that the series should have: the manifest, updated by the state."""
        if (record := state.files.get(MANIFEST)) != self._manifest[0]:
            older = RECORDS.validate_json(self._read_as(MANIFEST, record)) if record else {}
            self._manifest = (record, older)
        return {path: one for path, one in (self._manifest[1] | state.files).items() if one}

    def committed_in(self, state: State, *tables: str) -> list[str]:
        """The files that these tables should have."""
        return [path for path in self.committed(state) if table_of_file(path) in tables]

    def learners(self, path: str = LEARNERS) -> tuple[Arrays, int]:
        """The learners' state and its last gate. If the file is a head, its parts are read too."""
        if self.memory and (checked := self.memory.learners.pop(self._records().get(path), None)):
            return checked
        arrays, last_gate = self.head(path)
        if PARTS_KEY in arrays:
            with self.reading(path, ValueError, KeyError, FileNotFoundError):
                parts = map(self.read_bytes, part_files(str(arrays.pop(PARTS_KEY))))
                arrays |= unpack(b"".join(parts))
                if arrays.pop("last_gate") != last_gate:  # a restore has brought back an old head
                    raise self.damaged(path)
        return arrays, last_gate

    def check_learners(self) -> int:
        """Read the saved learners, and return their last gate. The next reader is handed them."""
        learners = self.learners()
        if self.memory and (record := self._records().get(LEARNERS)):
            self.memory.learners = {record: learners}
        return learners[1]

    def head(self, path: str, prefix: str = "") -> tuple[Arrays, int]:
        """The arrays in a learners' file itself whose names begin so, and its last gate."""
        with self.reading(path, ValueError, KeyError, FileNotFoundError):
            arrays = unpack(self.read_bytes(path), (prefix, "last_gate"))
            return arrays, int(arrays.pop("last_gate"))

    def files(self, table: str, start: int = 0, end: int = NEVER, part: str = "") -> list[str]:
        """The files that can hold rows in [start, end), in order."""
        if TABLES[table].time is None:
            return self.folder.find(f"{table}/*.parquet")
        name = f"[0-9]*{'.' * bool(part)}{part}.parquet"
        # Alerts are added to the events without the lock, and so have no records.
        if table == "events" or not (self.memory and self.memory.is_checked):
            return self._listed(table, start, end, name)
        recorded = fnmatch.filter(self._records(), f"{table}/*=*/{name}")
        return sorted(path for path in recorded if covers(path, start, end))

    def fingerprint(self, path: str) -> Hashable:
        """Changes whenever a table's file does."""
        is_checked = self.memory and self.memory.is_checked
        return (is_checked and self._records().get(path)) or self.folder.fingerprint(path)

    def read_bytes(self, path: str, record: FileRecord | None = None) -> bytes:
        """A file's content, from its local copy if that is what was committed."""
        if not (self.memory and self.folder.is_remote):
            return self.folder.read(path)
        record, copies = record or self._records().get(path), self.memory.copies
        if record and (copy := copies.get(path)) and record.matches(copy):
            return copy
        copies.put(path, data := self.folder.read(path))
        return data

    def read_file(
        self, path: str, columns: list[str] | None = None, record: FileRecord | None = None
    ) -> pa.Table:
        """One file of a table. With a `record`, it must be exactly what was committed."""
        if (table := self.written.get(path)) is not None:
            return table.select(columns) if columns else table
        data = self._read_as(path, record)
        with self.reading(path, ValueError):
            return decode(data, columns)

    def read(
        self, table: str, start: int = 0, end: int = NEVER, columns: list[str] | None = None
    ) -> pa.Table | None:
        """The rows in [start, end), or None if no file can hold any."""
        parts = [self.read_file(path, columns) for path in self.files(table, start, end)]
        if not parts:
            return None
        rows = pa.concat_tables(parts, promote_options="default")
        time = TABLES[table].time
        return between(rows, time, start, end) if time else rows

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the series' only writer, waiting up to `patience` seconds for another to finish."""
        with self.folder.locked(self.patience, fence=STATE):
            self.memory = memory = WriterMemory(LocalCopies(self.folder))
            try:
                yield
            finally:
                self.memory, self.written, self._manifest = None, {}, (None, {})
                if memory.is_checked:
                    memory.copies.put(STATE, memory.contents.get(STATE) or b"")
                    memory.copies.drop_unused()

    def write_state(self, state: State) -> None:
        """This makes a commit final. Its files must then be put in place."""
        if self.memory:
            self.memory.is_settled = False
        self._set_content(STATE, state.model_dump_json().encode())

    def forget(self, path: str) -> None:
        """Read the state, or the description, again when it is next asked for."""
        if self.memory:
            self.memory.contents.pop(path, None)
            self.memory.records = None

    @contextmanager
    def reading(self, path: str, *signs_of_damage: type[Exception]) -> Iterator[None]:
        """Turn these errors into `Damaged`, which names the file and the remedy."""
        try:
            yield
        except signs_of_damage as error:
            raise self.damaged(path) from error

    def damaged(self, path: str) -> Damaged:
        """The error for a file that is not as it should be, with the remedy."""
        by_itself = path.startswith("_state/") or path == DESCRIPTION
        remedy = "The next run rebuilds it." if by_itself else "Run `gridchorus verify --repair`."
        return Damaged(f"{self.folder}/{path}", remedy)

    def _read_as(self, path: str, record: FileRecord | None) -> bytes:
        with self.reading(path, FileNotFoundError):
            data = self.read_bytes(path, record)
        if record and not record.matches(data):
            raise self.damaged(path)
        return data

    def _listed(self, table: str, start: int, end: int, name: str) -> list[str]:
        found = (self.folder.find(f"{folder}/{name}") for folder in partitions(table, start, end))
        return [path for paths in found for path in paths if covers(path, start, end)]

    def _records(self) -> dict[str, FileRecord]:
        """Under the lock: every committed file, or none while the state is damaged."""
        assert self.memory
        if self.memory.records is None:
            with suppress(Damaged):
                self.memory.records = self.committed(self.state())
        return self.memory.records or {}

    def _content(self, path: str) -> bytes | None:
        known = self.memory.contents if self.memory else {}
        if path not in known:
            try:
                known[path] = self.folder.read(path)
            except (FileNotFoundError, NotADirectoryError):
                known[path] = None
        return known[path]

    def _set_content(self, path: str, content: bytes) -> None:
        self.forget(path)  # a write that raises may have been made all the same
        self.folder.write(path, content)
        if self.memory:
            self.memory.contents[path] = content
