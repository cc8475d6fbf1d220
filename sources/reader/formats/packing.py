"""From a path or glob to the bytes of its files, unpacked."""

import glob
import gzip
import io
import re
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ....core.errors import BadInput
from .. import limits

_DATA = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".parquet", ".json", ".xml", ".gz", ".zip")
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
    """Return the data files in an archive and in the archives in it, or else the document."""
    members, size = [], 0
    for member in (inner for outer in _members(document) for inner in _members(outer)):
        members.append(member)
        limits.check_archive(document.name, size := size + len(member.data), len(members))
    if not members:
        raise BadInput(f"{document.name}: The archive is empty. Download it again.")
    return members


def _members(document: Document) -> Iterator[Document]:
    name, data = document = _inflated(document)
    if data.startswith(b"PK\x03\x04"):
        with open_archive(document) as archive:
            if "xl/workbook.xml" not in (names := archive.namelist()):
                for one in _data_files(names):
                    yield _inflated(Document(f"{name}/{one}", archive.read(one)))
                return
    elif data[257:265] in (b"ustar\x0000", b"ustar  \0"):
        with tarfile.open(fileobj=io.BytesIO(data)) as tar:
            sizes = {member.name: member.size for member in tar if member.isfile()}
            limits.check_archive(name, sum(sizes.values()), len(sizes))
            for one in _data_files(list(sizes)):
                if file := tar.extractfile(one):
                    yield _inflated(Document(f"{name}/{one}", file.read()))
            return
    yield document


def _data_files(names: list[str]) -> list[str]:
    visible = [n for n in sorted(names) if n[-1] != "/" and PurePosixPath(n).name[0] != "."]
    return [n for n in visible if n.lower().endswith(_DATA + _TEXT)] or visible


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
    sizes = [member.file_size for member in archive.infolist()]
    limits.check_archive(document.name, sum(sizes), len(sizes))
    return archive


def _inflated(document: Document) -> Document:
    if not document.data.startswith(b"\x1f\x8b"):
        return document
    with gzip.open(io.BytesIO(document.data)) as file:
        data = file.read(limits.MOST_BYTES + 1)
    limits.check_size(document.name, len(data))
    return Document(document.name, data)
