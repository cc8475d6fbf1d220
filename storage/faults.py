"""Compare a series' files with what was committed."""

from collections.abc import Callable, Iterable

from ..core.arrays import unpack
from ..core.time.moments import format_moment, now
from .layout import ALERTS_FILE, TABLES
from .parquet import decode
from .state import Fault, FileRecord
from .store import CHECKPOINT, JOURNAL, LEARNERS, NEXT_LEARNERS, Store

SET_ASIDE = "_damaged"
NO_CONTENT = FileRecord(0, 1)
"""A record that no file matches, not even an empty one."""


def files_present(store: Store) -> list[str]:
    """The files of all tables, and the learners' states."""
    heads = (LEARNERS, NEXT_LEARNERS, JOURNAL, CHECKPOINT)
    learners = [path for path in store.folder.find("_state/*") if path in heads or _is_part(path)]
    return [*(path for table in TABLES for path in store.files(table)), *learners]


def record_of(store: Store, path: str) -> FileRecord:
    """A record for a file that has none. If the file cannot be read, it matches no content."""
    return _record_for(path, store.folder.read(path))


def _is_part(path: str) -> bool:
    return path.endswith(".part")


def _record_for(path: str, data: bytes) -> FileRecord:
    if _is_part(path):  # only all of them together can be read
        return FileRecord.of(data)
    try:
        if path.endswith(".npz"):
            unpack(data)
            return FileRecord.of(data)
        return FileRecord.of(data, len(decode(data)))
    except ValueError:
        return NO_CONTENT


def find_faults(
    store: Store, records: dict[str, FileRecord], paths: Iterable[str], by_copies: bool = False
) -> dict[str, Fault]:
    """Read these files, and return those that are not as their records say.

    With `by_copies`, a file on S3 is not fetched if it has a sound local copy.
    """
    read = store.read_bytes if by_copies else store.folder.read
    problems = {path: _problem(read, path, records.get(path)) for path in sorted(set(paths))}
    return {
        path: Fault(problem=problem, rows=records.get(path, NO_CONTENT).rows)
        for path, problem in problems.items()
        if problem
    }


def differing_in_name_or_size(store: Store, records: dict[str, FileRecord]) -> list[str]:
    """The files that are worth reading, judged from listings of the folders alone."""
    sizes = store.folder.sizes("_state/*")
    for table, layout in TABLES.items():
        sizes |= store.folder.sizes(f"{table}/{'*=*/[0-9]' if layout.time else ''}*.parquet")
    strays = [path for path in sizes if path.endswith(".parquet") and path not in records]
    return [path for path, record in records.items() if sizes.get(path) != record.size] + strays


def set_aside(store: Store, path: str) -> None:
    """Keep a copy of a damaged file, under a name that no reader of tables looks at."""
    if store.folder.exists(path):
        moment = format_moment(now())[:16].replace(":", "")
        data = store.folder.read(path)
        name = f"{path.replace('/', '+')}.{FileRecord.of(data).checksum:08x}"
        store.folder.write(f"{SET_ASIDE}/{moment}/{name}", data)


def _problem(read: Callable[[str], bytes], path: str, record: FileRecord | None) -> str:
    try:
        data = read(path)
    except FileNotFoundError:
        return "is missing" if record else ""
    if record is None:
        if not path.endswith(ALERTS_FILE):
            return "was never committed"
        return "" if _record_for(path, data).size else "cannot be read"
    if record.matches(data):
        return ""
    if not record.size:
        return "cannot be read"
    if len(data) != record.size:
        return f"has {len(data):,} bytes, and was committed with {record.size:,}"
    return "has changed since it was committed"
