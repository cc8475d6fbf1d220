"""Read only the end of a large text file to which lines have been appended.

The reader decides some things from a whole file, such as the order of day and month. So it is
given an *excerpt*: the file's first lines and its last part. That may stand for the file only if

- every byte that was read last time is as it was, which a hash shows;
- without the new lines, the excerpt ends with the very rows that the whole file ended with;
- the new lines add only later rows, and give the reader nothing new to report.

Otherwise the caller reads the whole file.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..configs.sources import OriginSettings
from ..core.errors import BadInput
from ..core.time.moments import DAY
from .origins import Fingerprint, fingerprint
from .reader import limits
from .reader.cells import Cells, Findings
from .reader.formats.detection import read_tables
from .reader.formats.packing import Document, find_files

LEAST_BYTES = 2_000_000
"""A smaller file is quicker to read whole."""
FIRST_LINES = 500
"""As many as the reader searches for the header."""
LAST_SHARE = 1 / 32
COMPARED = 14 * DAY
"""Long enough to hold a date that cannot be read with day and month swapped."""
_TEXT = (".csv", ".tsv", ".txt", ".dat")

Read = Callable[[list[Cells] | None], tuple[pd.DataFrame | None, Findings]]
"""Gives a source's rows on the grid: from these tables, or with None from the source itself."""


class Bookmark(NamedTuple):
    """How far a file has been read: its size then, and hashes of its bytes and its last rows."""

    size: int
    bytes_hash: str
    rows_hash: str


class GrowingFile:
    """A source's one large text file, as it is when this object is made."""

    def __init__(self, file: Fingerprint, encoding: str | None) -> None:
        self._file, self._encoding = file, encoding

    @classmethod
    def of(cls, source: OriginSettings) -> "GrowingFile | None":
        """None for any other kind of source, and for one that dates its versions."""
        if not source.path or source.known_at or len(paths := find_files(source.path)) > 1:
            return None
        file = fingerprint(paths[0])
        fits = file.path.suffix.lower() in _TEXT and LEAST_BYTES <= file.size <= limits.MOST_BYTES
        return cls(file, source.encoding) if fits else None

    def last_rows(self, bookmark: Bookmark, read: Read) -> pd.DataFrame | None:
        """The rows after a bookmark and two weeks before it. None if the excerpt will not do."""
        if bookmark.size > self._file.size:
            return None
        with suppress(Exception):  # if the fault is the file's, reading it whole will say so
            if _hash(self._file, bookmark.size) != bookmark.bytes_hash:
                return None
            start = int(bookmark.size * (1 - LAST_SHARE))
            (old, said_before), (new, said) = (
                read(_excerpt(self._file, start, end, self._encoding))
                for end in (bookmark.size, self._file.size)
            )
            if old is None or new is None or _rows_hash(old) != bookmark.rows_hash:
                return None
            if said == said_before and new[: len(old)].equals(old):
                return new[len(old) - len(_compared(old)) :].reset_index(drop=True)
        return None

    def bookmark(self, rows: pd.DataFrame) -> Bookmark | None:
        """For when the file has been read and gave these rows. None if it has changed meanwhile."""
        with suppress(OSError):
            found = Bookmark(self._file.size, _hash(self._file, self._file.size), _rows_hash(rows))
            return found if len(rows) and fingerprint(self._file.path) == self._file else None
        return None


def _compared(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["start"] >= rows["start"].max() - COMPARED]


def _rows_hash(rows: pd.DataFrame) -> str:
    numbers = np.nan_to_num(_compared(rows).to_numpy(float), nan=np.inf)  # NaNs differ in bits
    return hashlib.sha256(repr(list(rows.columns)).encode() + numbers.tobytes()).hexdigest()[:32]


@lru_cache(maxsize=8)  # load and temperature often share a file, and so do a fleet's series
def _hash(file: Fingerprint, size: int) -> str:
    """Of the file's first `size` bytes."""
    hashed = hashlib.sha256()
    with file.path.open("rb") as opened:
        while block := opened.read(min(size - opened.tell(), 2**20)):
            hashed.update(block)
    return hashed.hexdigest()[:32]


@lru_cache(maxsize=4)
def _excerpt(file: Fingerprint, start: int, end: int, encoding: str | None) -> list[Cells]:
    """The table of the file's first lines, and of those that begin between two of its bytes."""
    with file.path.open("rb") as opened:
        head = b"".join(islice(opened, FIRST_LINES))
        if len(head) > start:
            raise BadInput(f"{file.path} has too few lines for an excerpt.")
        opened.seek(start)
        tail = opened.read(end - start).partition(b"\n")[2]
    return read_tables(Document(str(file.path), head + tail), None, encoding)
