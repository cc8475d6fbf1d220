"""From a tidy CSV or Parquet file to a table of cells."""

import csv
import fnmatch
import glob
import gzip
import io
import zlib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ..core.errors import BadInput, suggest
from .text import decode

_TIDY = "Save it as CSV with commas and one header row, or as Parquet."


@dataclass(frozen=True)
class Cells:
    """A file's columns as they are written. The index is the line number."""

    path: Path
    table: pd.DataFrame

    def error(self, line: int, message: str) -> BadInput:
        unit = "row" if self.path.suffix.lower() == ".parquet" else "line"
        return BadInput(f"{self.path}, {unit} {line}: {message}")

    def matching(self, wanted: str | tuple[str, ...]) -> list[str]:
        """The columns for a name, a pattern or a list of them."""
        names, found = list(self.table.columns), []
        for pattern in [wanted] if isinstance(wanted, str) else wanted:
            matches = [pattern] if pattern in names else fnmatch.filter(names, pattern)
            if not matches:
                raise BadInput(
                    f"{self.path}: There is no column {pattern!r}. {suggest(pattern, names)}"
                )
            found += matches
        return list(dict.fromkeys(found))


def find_files(pattern: str) -> list[Path]:
    """The files of a path or glob, in order of name."""
    paths = [Path(pattern)] if Path(pattern).is_file() else map(Path, glob.glob(pattern))  # noqa: PTH207
    if files := sorted(path.resolve() for path in paths if path.is_file()):
        return files
    raise BadInput(
        f"{Path(pattern).resolve()}: There is no such file. Correct `path` in the series file; "
        "it is relative to that file."
    )


def read_cells(path: Path) -> Cells:
    try:
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
        table = _parquet(data) if data.startswith(b"PAR1") else _csv(path, decode(data))
    except (OSError, EOFError, zlib.error, csv.Error, pa.ArrowException) as error:
        raise BadInput(f"{path}: The file cannot be read ({str(error)[:200]}). {_TIDY}") from None
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise BadInput(f"{path}: Two columns are called {name!r}. Rename one.")
    return Cells(path, table)


def _parquet(data: bytes) -> pd.DataFrame:
    table = pd.read_parquet(io.BytesIO(data))
    table = table.reset_index(drop=not isinstance(table.index, pd.DatetimeIndex))
    return table.rename(columns=str).set_axis(range(1, len(table) + 1))


def _csv(path: Path, text: str) -> pd.DataFrame:
    header = next(csv.reader(io.StringIO(text[:100_000], newline=None)), [])
    if len(header) < 2:
        raise BadInput(f"{path}, line 1: Found {text[:60]!r}, not a header row. {_TIDY}")
    places = [str(place) for place in range(len(header))]
    table = pyarrow.csv.read_csv(
        io.BytesIO(text.rstrip().encode() + b"\n"),
        pyarrow.csv.ReadOptions(column_names=places, use_threads=False),
        pyarrow.csv.ParseOptions(ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string())),
    ).to_pandas()
    table.columns = [name.strip() or f"column {i + 1}" for i, name in enumerate(header)]
    table.index += 1
    return table[(table != "").any(axis=1)].loc[2:]
