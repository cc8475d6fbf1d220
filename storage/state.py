"""The state of a series: one small JSON file. Writing it is what commits a change."""

import zlib
from itertools import accumulate
from typing import Literal, NamedTuple

from pydantic import BaseModel


class Condition(BaseModel):
    """Something that an operator should know, for as long as it holds."""

    kind: str
    message: str
    since: int


class FileRecord(NamedTuple):
    """What a file held when it was committed."""

    size: int
    checksum: int
    rows: int = 0

    @classmethod
    def of(cls, data: bytes | memoryview, rows: int = 0) -> "FileRecord":
        """The record of a file with this content."""
        return cls(len(data), zlib.crc32(data), rows)

    def matches(self, data: bytes | memoryview) -> bool:
        """Whether this is the content that was committed."""
        return self == FileRecord.of(data, self.rows)


class Fault(BaseModel):
    """A file that is not as it was committed, and how far its repair has come."""

    problem: str
    """Completes a sentence that begins with the file's name, such as "is missing"."""
    rows: int = 0
    """How many rows it should have."""
    stage: Literal["found", "set_aside", "lost"] = "found"
    """`set_aside` waits for its source or for a replay. `lost` cannot be made again."""


class ReadFiles(BaseModel):
    """What it takes to pass over a source whose files are as they were when they were last read."""

    version: str
    """Of the files, the settings and the release."""
    valid_until: int
    """Then an interval ends whose value is in the files already."""
    forgiving: bool
    """They were read by a live run, which lets faults pass that a backfill refuses."""
    faults: list[str] = []
    doubts: list[str] = []
    extent: tuple[int, int] | None = None
    """For the target: from when it allows a first gate, and where it ends."""
    bookmark: tuple[str, tuple[int, str, str]] | None = None
    """For one large text file: the version of the settings, and how far the file has been read."""


class State(BaseModel, extra="forbid"):
    """Where a series stands."""

    first_gate: int | None = None
    last_gate: int | None = None
    warm_until: int = 0
    """The gates before this one are the warm-up of the first run."""
    newest: int = 0
    """The start of the latest interval with an outcome that passed the checks."""
    status: str | None = None
    """The worst status at the last gate."""
    reason: str = ""
    """Why that status is not `ok`."""
    planned: int = 0
    """The last gate of the latest run or backfill, whether or not it got there."""
    recent: dict[str, float] = {}
    """The published forecast's figures over the last 30 days."""
    chances: dict[str, float] = {}
    """By limit, the last gate's chance of passing it within the horizon."""
    unscored: list[int] = []
    """The gates in the 24 hours from each of these moments must be scored, or scored again."""
    undelivered: list[int] = []
    """The gates that wait for delivery, in order."""
    parked: list[int] = []
    """The gates whose forecast the receiver has refused."""
    conditions: dict[str, Condition] = {}
    """What has been reported and still holds, by subject."""
    sources: dict[str, ReadFiles] = {}
    """The files of which the store has everything, by the name of their variable or expert."""
    committed_at: int = 0
    """When the last commit was made, by the real clock."""
    files: dict[str, FileRecord | None] = {}
    """The recently committed files; None for one that was removed. The manifest has the others."""
    faults: dict[str, Fault] = {}
    """The files that are known to be damaged or lost."""
    moves: dict[str, str] = {}
    """The staged files of the last commit, and where each belongs."""
    twins: dict[str, str] = {}
    """Those of the staged files that belong in a second place too, and that place."""
    bundle: str | None = None
    """One more staged file, which holds the small files of the last commit under their paths."""
    removals: list[str] = []
    """The files that the last commit removes."""


_NEW_KEYS = {
    2: {"reason", "chances", "parked", "committed_at", "files", "faults"},
    3: {"sources"},
    4: {"twins", "bundle"},
}
"""By the format that brought them."""


def parse_state(text: bytes) -> State:
    """Read a state of any format. One that is cut off or lacks a key raises ValueError."""
    state = State.model_validate_json(text)
    missing = set(State.model_fields) - state.model_fields_set
    if missing not in accumulate(reversed(_NEW_KEYS.values()), set.union, initial=set()):
        raise ValueError("Keys are missing.")
    return state
