"""One series' folder in the store: reading its tables, its state and its lock."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
from pydantic import BaseModel, ValidationError

from ..core.arrays import Arrays
from ..core.errors import BadInput, StoreError
from ..core.times import NEVER
from .files import STAGING, Folder, unpack
from .layout import FORMAT, TABLES, extent, period_of
from .parquet import between, decode

DESCRIPTION = "series.json"
STATE = "_state/state.json"
LEARNERS = "_state/learners.npz"
PATIENCE = 600  # seconds to wait for another writer


class State(BaseModel):
    """Where a series stands. Writing it is what commits a change."""

    first_gate: int | None = None
    last_gate: int | None = None
    unscored: list[int] = []
    """The starts of the UTC days whose gates must be scored, or scored again."""
    conditions: dict[str, str] = {}
    """What has been reported and still holds, so that it is not reported twice."""
    moves: dict[str, str] = {}
    """The staged files of the last commit, and where each belongs."""


class Store:
    def __init__(self, location: str, name: str) -> None:
        if "://" in location:
            raise BadInput(f"The store {location!r} is a URL. Give a folder.")
        root = Path(location).expanduser()
        if root.exists() and not root.is_dir():
            raise BadInput(f"The store {location!r} is a file. Give a folder.")
        self.folder = Folder(root / name)

    def settings(self) -> dict[str, Any] | None:
        """The settings of the last run, or None for a new store. It checks the format too."""
        if not self.folder.exists(DESCRIPTION):
            return None
        try:
            description = json.loads(self.folder.read(DESCRIPTION))
            if (version := description["format"]) > FORMAT:
                raise StoreError(
                    f"{self.folder.root} has format {version}, and this release reads up to "
                    f"{FORMAT}. Upgrade gridchorus."
                )
            return description["settings"]
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged(DESCRIPTION) from error

    def describe(self, settings: dict[str, Any]) -> None:
        if settings != self.settings():
            description = {"format": FORMAT, "settings": settings}
            self.folder.write(DESCRIPTION, json.dumps(description, indent=2).encode())

    def state(self) -> State:
        if not self.folder.exists(STATE):
            if self.files("forecasts"):
                raise self._damaged(STATE)
            return State()
        try:
            return State.model_validate_json(self.folder.read(STATE))
        except ValidationError as error:
            raise self._damaged(STATE) from error

    def learners(self) -> Arrays:
        try:
            return unpack(self.folder.read(LEARNERS))
        except (ValueError, FileNotFoundError) as error:
            raise self._damaged(LEARNERS) from error

    def files(self, table: str, start: int = 0, end: int = NEVER, part: str = "") -> list[str]:
        """The files that can hold rows in [start, end), in order."""
        if TABLES[table].time is None:
            return self.folder.find(f"{table}/*.parquet")
        paths = self.folder.find(f"{table}/*=*/[0-9]*{'.' * bool(part)}{part}.parquet")
        extents = (extent(period_of(path)) for path in paths)
        return [p for p, (a, b) in zip(paths, extents, strict=True) if a < end and start < b]

    def read_file(self, path: str, columns: list[str] | None = None) -> pa.Table:
        try:
            return decode(self.folder.read(path), columns)
        except pa.ArrowInvalid as error:
            raise self._damaged(path) from error

    def read(self, table: str, start: int = 0, end: int = NEVER, part: str = "") -> pa.Table | None:
        """The rows in [start, end), or None if no file can hold any."""
        parts = [self.read_file(path) for path in self.files(table, start, end, part)]
        if not parts:
            return None
        rows = pa.concat_tables(parts, promote_options="default")
        time = TABLES[table].time
        return between(rows, time, start, end) if time else rows

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the only writer. What a crashed one committed is finished; the rest is dropped."""
        with self.folder.locked(PATIENCE):
            self.roll_forward()
            self.folder.remove(STAGING)
            yield

    def roll_forward(self) -> State:
        """Move the files of the last commit into place, and return its state."""
        state = self.state()
        for staged, target in state.moves.items():
            if self.folder.exists(staged):
                self.folder.move(staged, target)
        return state

    def _damaged(self, path: str) -> StoreError:
        return StoreError(
            f"{self.folder.root / path} is missing or damaged. Restore the series' folder from a "
            "backup, or backfill into another store."
        )
