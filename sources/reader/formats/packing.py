"""From a path or glob to the bytes of its files, unpacked."""

import glob
import gzip
import io
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ....core.errors import BadInput
from .. import limits

_DATA = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".parquet", ".json", ".xml", ".gz")
_TEXT = (".txt", ".dat")


class Document(NamedTuple):
    """The bytes of a file or a download, and its name for messages."""

    name: str
    data: bytes


def find_files(patterns: str | tuple[str, ...]) -> list[Path]:
    """Return the files that some paths or globs match; those of one glob in order of name."""
    found = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        paths = [Path(pattern)] if Path(pattern).is_file() else map(Path, glob.glob(pattern))  # noqa: PTH207
        # Excel keeps a lock file, ~$name, beside a workbook that is open.
        files = [path.resolve() for path in paths if path.is_file() and path.name[:2] != "~$"]
        if not files:
            raise BadInput(
                f"{Path(pattern).resolve()}: There is no such file. Correct the path; in a series "
                "file it is relative to that file."
            )
        found += sorted(files)
    return list(dict.fromkeys(found))


def read_file(path: Path) -> Document:
    """Read a file's bytes, unless it is over the size limit."""
    try:
        limits.check_size(str(path), path.stat().st_size)
        return Document(str(path), path.read_bytes())
    except OSError as error:
        raise BadInput(f"{path}: The file cannot be opened ({error.strerror}).") from None


def unpacked(document: Document) -> list[Document]:
    """Return the data files in a zip or gzip archive, or else the document itself."""
    name, data = _inflated(document, limits.MOST_BYTES)
    if not data.startswith(b"PK\x03\x04"):
        return [Document(name, data)]
    with open_archive(Document(name, data)) as archive:
        names = sorted(archive.namelist())
        if "xl/workbook.xml" in names:
            return [Document(name, data)]
        visible = [n for n in names if n[-1] != "/" and PurePosixPath(n).name[0] != "."]
        members, room = [], limits.MOST_BYTES
        for member in [n for n in visible if n.lower().endswith(_DATA + _TEXT)] or visible:
            members.append(_inflated(Document(f"{name}/{member}", archive.read(member)), room))
            room -= len(members[-1].data)
    if not members:
        raise BadInput(f"{name}: The archive is empty. Download it again.")
    return members


def named_alike(one: str, other: str) -> bool:
    """Whether two files' names differ only in their numbers, as those of one series do."""
    return re.sub(r"\d+", "0", one) == re.sub(r"\d+", "0", other)


def may_be_notes(name: str, data_file: str) -> bool:
    """Whether an archive's file `name`, which is no table, may be notes on `data_file`."""
    suffix = PurePosixPath(name.lower()).suffix
    same_kind = suffix in _DATA and data_file.lower().endswith(suffix)
    return not (same_kind or named_alike(name, data_file))


def open_archive(document: Document) -> zipfile.ZipFile:
    """Open a zip archive, unless its contents are over the limits."""
    archive = zipfile.ZipFile(io.BytesIO(document.data))
    limits.check_size(document.name, sum(member.file_size for member in archive.infolist()))
    if len(archive.infolist()) > limits.MOST_MEMBERS:
        raise BadInput(f"{document.name}: It has over {limits.MOST_MEMBERS:,} files. Unpack it.")
    return archive


def _inflated(document: Document, room: int) -> Document:
    if not document.data.startswith(b"\x1f\x8b"):
        return document
    with gzip.open(io.BytesIO(document.data)) as file:
        data = file.read(room + 1)
    limits.check_size(document.name, limits.MOST_BYTES - room + len(data))
    return Document(document.name, data)
