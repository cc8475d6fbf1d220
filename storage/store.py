"""One series' folder in the store: reading its tables, its state and its lock."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from pydantic import BaseModel

from ..core.arrays import Arrays
from ..core.errors import Damaged, StoreError
from ..core.times import NEVER
from .arrays import unpack
from .layout import FORMAT, TABLES, covers, partitions
from .location import open_folder
from .parquet import between, decode

DESCRIPTION = "series.json"
STATE = "_state/state.json"
LEARNERS = "_state/learners.npz"
CHECKPOINT = "_state/checkpoint.npz"
PATIENCE = 600  # seconds to wait for another writer


class Condition(BaseModel):
    kind: str
    message: str
    since: int


class State(BaseModel, extra="forbid"):
    """Where a series stands. Writing it is what commits a change."""

    first_gate: int | None = None
    last_gate: int | None = None
    warm_until: int = 0
    """The gates before this one are the warm-up of the first run."""
    newest: int = 0
    """The start of the latest interval with an outcome that passed the checks."""
    status: str | None = None
    """The worst status at the last gate."""
    planned: int = 0
    """The last gate of the latest run or backfill, whether or not it got there."""
    recent: dict[str, float] = {}
    """The published forecast's figures over the last 30 days."""
    unscored: list[int] = []
    """The starts of the UTC days whose gates must be scored, or scored again."""
    undelivered: list[int] = []
    conditions: dict[str, Condition] = {}
    """What has been reported and still holds, by subject."""
    moves: dict[str, str] = {}
    """The staged files of the last commit, and where each belongs."""
    removals: list[str] = []


def series_names(location: str) -> list[str]:
    found = open_folder(location).find(f"*/{DESCRIPTION}")
    return [path.partition("/")[0] for path in found]


class Store:
    def __init__(self, location: str, name: str) -> None:
        self.folder = open_folder(location).below(name)
        self.patience: float = PATIENCE
        self.written: dict[str, pa.Table] = {}
        """The last commit's tables by path, while the lock is held. The next step reads them."""

    def settings(self) -> dict[str, Any] | None:
        """The settings of the last run, or None for a new store. It checks the format too."""
        if not self.folder.exists(DESCRIPTION):
            return None
        try:
            description = json.loads(self.folder.read(DESCRIPTION))
            if (version := description["format"]) > FORMAT:
                raise StoreError(
                    f"{self.folder} has format {version}, and this release reads up to "
                    f"{FORMAT}. Upgrade gridchorus."
                )
            return description["settings"]
        except (ValueError, KeyError, TypeError) as error:
            raise self.damaged(DESCRIPTION) from error

    def describe(self, settings: dict[str, Any]) -> None:
        if settings != self.settings():
            description = {"format": FORMAT, "settings": settings}
            self.folder.write(DESCRIPTION, json.dumps(description, indent=2).encode())

    def state(self) -> State:
        if not self.folder.exists(STATE):
            if self.files("forecasts"):
                raise self.damaged(STATE)
            return State()
        try:
            text = self.folder.read(STATE)
            if json.loads(text).keys() != State.model_fields.keys():
                raise ValueError("Keys are missing.")
            return State.model_validate_json(text)
        except (ValueError, AttributeError) as error:
            raise self.damaged(STATE) from error

    def learners(self, path: str = LEARNERS) -> tuple[Arrays, int]:
        """The learners' state, and the last gate that it has seen."""
        try:
            arrays = unpack(self.folder.read(path))
            return arrays, int(arrays.pop("last_gate"))
        except (ValueError, KeyError, FileNotFoundError) as error:
            raise self.damaged(path) from error

    def files(self, table: str, start: int = 0, end: int = NEVER, part: str = "") -> list[str]:
        """The files that can hold rows in [start, end), in order."""
        if TABLES[table].time is None:
            return self.folder.find(f"{table}/*.parquet")
        name = f"[0-9]*{'.' * bool(part)}{part}.parquet"
        found = (self.folder.find(f"{folder}/{name}") for folder in partitions(table, start, end))
        return [path for paths in found for path in paths if covers(path, start, end)]

    def read_file(self, path: str, columns: list[str] | None = None) -> pa.Table:
        if (table := self.written.get(path)) is not None:
            return table.select(columns) if columns else table
        try:
            return decode(self.folder.read(path), columns)
        except (pa.ArrowException, OSError) as error:
            raise self.damaged(path) from error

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
        """Be the only writer."""
        with self.folder.locked(self.patience, fence=STATE):
            try:
                yield
            finally:
                self.written = {}

    def roll_forward(self) -> State:
        """Move the files of the last commit into place, and return its state."""
        state = self.state()
        folders = {staged.rpartition("/")[0] for staged in state.moves}
        waiting = {path for folder in folders for path in self.folder.find(f"{folder}/*")}
        for staged, target in state.moves.items():
            if staged in waiting:
                self.folder.move(staged, target)
        for path in state.removals:
            self.folder.remove(path)
        return state

    def damaged(self, path: str) -> Damaged:
        mended = path.startswith("_state/")
        remedy = "The next run rebuilds it." if mended else "Restore it from a backup."
        return Damaged(f"{self.folder}/{path}", remedy)
