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
T = TypeVar("T")


@dataclass
class Findings:
    forgiving: bool = False
    """A bad cell is then a gap, and is noted in `faults`."""
    facts: list[str] = field(default_factory=list)
    """What the file itself has settled."""
    doubts: list[str] = field(default_factory=list)
    """What had to be assumed, or was left out."""
    faults: list[str] = field(default_factory=list)

    def add(self, other: "Findings") -> None:
        for kind in ("facts", "doubts", "faults"):
            setattr(self, kind, list(dict.fromkeys(getattr(self, kind) + getattr(other, kind))))


@dataclass(frozen=True)
class Cells:
    name: str
    table: pd.DataFrame
    """The index is the line number."""
    unit: str = "line"
    offset: int | None = None
    """The offset from UTC that the file states for all its times."""
    ends: bool | None = None
    """Whether its times end their intervals, if the format says."""
    continental: bool = False
    """Commas do not separate its cells, so they may be its decimal mark."""
    cut: bool = False
    """Its last row breaks off."""
    findings: Findings = field(default_factory=Findings)
    _known: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def remembered(self, key: Hashable, work_out: Callable[[], T]) -> T:
        """A fleet's series ask one table the same things, hundreds of times."""
        if key not in self._known:
            self._known[key] = work_out()
        return self._known[key]

    def reporting_to(self, findings: Findings) -> "Cells":
        twin = replace(self, findings=findings)
        object.__setattr__(twin, "_known", self._known)
        return twin

    @property
    def columns(self) -> list[str]:
        return list(self.table.columns)

    def only(self, rows: Mask) -> "Cells":
        return self if rows.all() else replace(self, table=self.table[rows])

    def text(self, column: str) -> pa.Array:
        return text_of(self.table[column])

    def sample(self, column: str) -> list[str]:
        """Some of a column's filled cells, from all parts of the file."""
        return self.remembered(("sample", column), lambda: self._sample(column))

    def _sample(self, column: str) -> list[str]:
        written = self.table[column]
        text = text_of(written.iloc[:: len(written) // 2000 | 1])
        if not len(text := text.filter(pc.not_equal(text, ""))):
            text = self.text(column).filter(pc.not_equal(self.text(column), ""))
        return text[:: len(text) // 60 + 1].to_pylist() if len(text) else []

    def quote(self, row: int, column: str) -> str:
        return f"{str(self.table[column].iloc[row])[:60]!r} in column {column!r}"

    def place(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.table.index[row]}"

    def error(self, row: int, message: str) -> BadInput:
        return BadInput(f"{self.place(row)}: {message}")

    def fault(self, rows: Mask, message: Callable[[int], str]) -> None:
        """Refuse bad cells, or note them if that is allowed and they are the exception."""
        bad = np.flatnonzero(rows).tolist()
        if bad and (not self.findings.forgiving or len(bad) > max(len(rows) // 2, 1)):
            raise self.error(bad[0], message(bad[0]))
        self.findings.faults += [f"{self.place(r)}: {message(r)}" for r in bad[-MOST_FAULTS:]]

    def doubt(self, rows: Mask, message: str) -> None:
        if count := int(rows.sum()):
            more = f" (and {count - 1:,} more)" * (count > 1)
            self.findings.doubts.append(f"{self.place(int(rows.argmax()))}{more}: {message}")

    def matching(self, wanted: str | tuple[str, ...]) -> list[str]:
        """The columns for a name, a pattern or a list of them, in any letter case."""
        names, found = self.columns, []
        for pattern in [wanted] if isinstance(wanted, str) else wanted:
            matches = (
                [name for name in names if name == pattern]
                or [name for name in names if folded(name) == folded(pattern)]
                or [name for name in names if fnmatch.fnmatchcase(folded(name), folded(pattern))]
            )
            if not matches:
                raise BadInput(
                    f"{self.name}: There is no column {pattern!r}. {suggest(pattern, names)}"
                )
            if f"{matches[0]} (1)" in names or folded(pattern) + " (1)" in map(folded, names):
                raise BadInput(f"{self.name}: Two columns are called {pattern!r}. Rename one.")
            found += matches
        return list(dict.fromkeys(found))

    def one(self, wanted: str) -> str:
        first, *others = self.matching(wanted)
        if others:
            raise BadInput(
                f"{self.name}: {wanted!r} matches {first!r} and {others[0]!r}. Name just one."
            )
        return first


def text_of(column: pd.Series) -> pa.Array:
    """A column's cells without stray spaces. One of the type TEXT has none."""
    if column.dtype != TEXT:
        return trimmed(column.astype("string[pyarrow]"))
    return _whole(pa.array(column)).fill_null("")


def trimmed(column: pd.Series) -> pa.Array:
    return pc.utf8_trim_whitespace(_whole(pa.array(column)).cast(pa.large_string()).fill_null(""))


def _whole(text: Any) -> pa.Array:
    if not isinstance(text, pa.ChunkedArray):
        return text
    return text.chunk(0) if text.num_chunks == 1 else text.combine_chunks()


def matches(text: pa.Array, pattern: str) -> Mask:
    """Which cells a regular expression matches whole, in any letter case."""
    return np.asarray(pc.match_substring_regex(text, f"(?i)^(?:{pattern})$"))


def distinct(text: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Each text once, and which of them each cell has. Dates and clocks repeat a great deal."""
    encoded = text.dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()


@lru_cache(maxsize=10_000)
def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> set[str]:
    """The words of a column's name, also if it is written like HourEnding."""
    return set(re.findall(r"[^\W\d_]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).casefold()))
