"""A table of cells as they are written, and what the reader has to say about it."""

import fnmatch
import re
import unicodedata
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute

from ...core.arrays import Mask
from ...core.errors import BadInput, suggest

pc: Any = pyarrow.compute  # its functions are made at run time, and have no types
TEXT = pd.ArrowDtype(pa.large_string())
MOST_FAULTS = 20
COMMENT = ("#", "//")
"""What a comment line begins with."""
T = TypeVar("T")


@dataclass
class Findings:
    """The messages for the user that arise while a source is read."""

    forgiving: bool = False
    """A bad cell is then a gap, and is noted in `faults`."""
    facts: list[str] = field(default_factory=list)
    """What the file itself states, such as its time zone."""
    doubts: list[str] = field(default_factory=list)
    """What had to be assumed, or was left out."""
    faults: list[str] = field(default_factory=list)
    """The bad cells that were treated as gaps."""

    def add(self, other: "Findings") -> None:
        """Append the messages of `other`, without repeating any."""
        for kind in ("facts", "doubts", "faults"):
            setattr(self, kind, list(dict.fromkeys(getattr(self, kind) + getattr(other, kind))))


@dataclass(frozen=True)
class Cells:
    """One table of a source, with its cells as they are written. `name` is for messages."""

    name: str
    table: pd.DataFrame
    """The index is the line number."""
    row_noun: str = "line"
    """What messages call a row: a line, a row, a record or a point."""
    offset: int | None = None
    """The offset from UTC that the file states for all its times."""
    ends: bool | None = None
    """Whether its times end their intervals, if the format says."""
    not_comma_separated: bool = False
    """Commas do not separate its cells, so they may be its decimal mark."""
    truncated: bool = False
    """Its last row breaks off."""
    hint: str = ""
    """Added to a message about an unknown name, if the encoding or the table was assumed."""
    units: dict[str, str] = field(default_factory=dict)
    """By column, from a row of units below the header."""
    archive: str | None = None
    """The archive that it came in, if that holds other tables too."""
    missing: tuple[str, ...] = ()
    """The source's own marks for a missing value."""
    findings: Findings = field(default_factory=Findings)
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return `compute()`, computed once for each key, as a fleet's series share a table."""
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def with_findings(self, findings: Findings, **changes: Any) -> "Cells":
        """Return the same table, sharing its cache, with messages going to `findings`."""
        copy = replace(self, findings=findings, **changes)
        object.__setattr__(copy, "_cache", self._cache)
        return copy

    def assuming(self, doubt: str) -> "Cells":
        """Record a warning on how the table was read, which may also explain an unknown name."""
        self.findings.doubts.append(f"{self.name}: {doubt}")
        return replace(self, hint=f"{self.hint} {doubt}")

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(self.table.columns)

    def filter(self, rows: Mask) -> "Cells":
        """Return the table with only the rows where `rows` is true."""
        return self if rows.all() else replace(self, table=self.table[rows])

    def text(self, column: str) -> pa.Array:
        """Return a column's cells as trimmed text, "" where one is empty."""
        return text_of(self.table[column])

    def sample(self, column: str) -> list[str]:
        """Return up to 60 of a column's filled cells, from all parts of the file."""
        return self.cached(("sample", column), lambda: self._sample(column))

    def _sample(self, column: str) -> list[str]:
        written = self.table[column]
        text = text_of(written.iloc[:: len(written) // 2000 | 1])
        if not len(text := text.filter(pc.not_equal(text, ""))):
            text = self.text(column).filter(pc.not_equal(self.text(column), ""))
        return text[:: len(text) // 60 + 1].to_pylist() if len(text) else []

    def quote(self, row: int, column: str) -> str:
        """Describe a cell for a message, as in "'oops' in column 'load'"."""
        return f"{str(self.table[column].iloc[row])[:60]!r} in column {column!r}"

    def locate(self, row: int) -> str:
        """Say where a row is for a message, as in "load.csv, line 12"."""
        return f"{self.name}, {self.row_noun} {self.table.index[row]}"

    def error(self, row: int, message: str) -> BadInput:
        """Return an error whose message begins with the file and line of `row`."""
        return BadInput(f"{self.locate(row)}: {message}")

    def reject(self, rows: Mask, message: Callable[[int], str]) -> None:
        """Raise an error for the first of the bad `rows`, with the text `message(row)`.

        When reading forgivingly, and at most half of the rows are bad, only record them.
        """
        bad = np.flatnonzero(rows).tolist()
        if bad and (not self.findings.forgiving or len(bad) > max(len(rows) // 2, 1)):
            raise self.error(bad[0], message(bad[0]))
        self.findings.faults += [f"{self.locate(r)}: {message(r)}" for r in bad[-MOST_FAULTS:]]

    def warn(self, rows: Mask, message: str) -> None:
        """Record one warning for `rows`, if there are any, with the place of the first."""
        if count := int(rows.sum()):
            more = f" (and {count - 1:,} more)" * (count > 1)
            self.findings.doubts.append(f"{self.locate(int(rows.argmax()))}{more}: {message}")

    def matching(self, wanted: str | tuple[str, ...]) -> list[str]:
        """Return the columns that match a name, a pattern or a list of them, in any letter case."""
        names, found = self.columns, []
        for pattern in [wanted] if isinstance(wanted, str) else wanted:
            matches = (
                [name for name in names if name == pattern]
                or [name for name in names if folded(name) == folded(pattern)]
                or [name for name in names if fnmatch.fnmatchcase(folded(name), folded(pattern))]
            )
            if not matches:
                remedy = suggest(pattern, names) + self.hint
                raise BadInput(f"{self.name}: There is no column {pattern!r}. {remedy}")
            if f"{matches[0]} (1)" in names or folded(pattern) + " (1)" in map(folded, names):
                raise BadInput(f"{self.name}: Two columns are called {pattern!r}. Rename one.")
            found += matches
        return list(dict.fromkeys(found))

    def column(self, wanted: str) -> str:
        """Return the one column that `wanted` matches. Refuse none, or several."""
        first, *others = self.matching(wanted)
        if others:
            raise BadInput(f"{self.name}: {wanted!r} fits {first!r} and {others[0]!r}. Name one.")
        return first


def text_of(column: pd.Series) -> pa.Array:
    """Return a column's cells as trimmed text. A column of the type TEXT is trimmed already."""
    if column.dtype != TEXT:
        return trimmed(column.astype("string[pyarrow]"))
    return _unchunked(pa.array(column)).fill_null("")


def trimmed(column: pd.Series) -> pa.Array:
    """Return a column of text without the spaces around its cells, and "" for missing ones."""
    return pc.utf8_trim_whitespace(
        _unchunked(pa.array(column)).cast(pa.large_string()).fill_null("")
    )


def _unchunked(text: Any) -> pa.Array:
    if not isinstance(text, pa.ChunkedArray):
        return text
    return text.chunk(0) if text.num_chunks == 1 else text.combine_chunks()


def matches(text: pa.Array, pattern: str) -> Mask:
    """Return which cells match a regular expression in full, in any letter case."""
    return np.asarray(pc.match_substring_regex(text, f"(?i)^(?:{pattern})$"))


def distinct(text: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Return the distinct texts, and each cell's index into them, so that each is parsed once."""
    encoded = text.dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()


@lru_cache(maxsize=10_000)
def folded(name: str) -> str:
    """Return a name in the form used for comparing: case-folded, with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> set[str]:
    """Return the words of a column's name in lower case; HourEnding has "hour" and "ending"."""
    return set(re.findall(r"[^\W\d_]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).casefold()))
