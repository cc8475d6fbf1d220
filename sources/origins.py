"""Read one source, from its files, its feed or its database."""

import time
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ..configs.sources import OriginSettings, ReaderSettings
from ..core.errors import BadInput
from .feeds.request import FeedRequest
from .reader.cells import Cells
from .reader.formats.detection import read_tables
from .reader.formats.packing import find_files, read_file
from .reader.readings import Extract, Readings, Rules, mean_of_columns, read_readings

_FEED_TABLES = ReaderSettings(decimal=".", duplicates="last")
_FINE_TICK_NS, _COARSE_TICK_NS = 50_000_000, 2_000_000_000
"""Longer than a step of a file's time stamp, where that has fractions of a second and where not."""


class Fingerprint(NamedTuple):
    """What the file system says of a file. It changes whenever the file does."""

    path: Path
    inode: int
    modified_ns: int
    touched_ns: int
    size: int


def read_source(
    request: FeedRequest,
    zone: str,
    rules: Rules,
    extract: Extract = mean_of_columns,
    tables: list[Cells] | None = None,
) -> Readings:
    """Read or fetch one source, and return its readings.

    `zone` is the clock for times that state none. `extract` takes the values out of each table.
    `tables` are read in place of those in the source's files.
    """
    source = request.source
    if source.feed not in (None, "url", "sql"):
        # Imported here, as httpx would be a tenth of an hourly run on files.
        fetched = import_module(f".feeds.{source.feed}", __package__).fetch(request)
        columns = tuple(source.station_names) if source.may_have_stations else "value"
        settings = _FEED_TABLES.model_copy(update={"column": columns})
        return read_readings(fetched, settings, "UTC", rules, extract)
    tables = tables or source_tables(source, request.query_start, zone)
    read = partial(read_readings, tables, source, zone, rules, extract)
    # A fleet shares its weather, and never its target.
    readings = (
        read() if rules.one_column else tables[0].cached((source, zone, rules, extract), read)
    )
    if source.query and request.held_until is not None:
        return readings  # the query may rightly have no new rows
    if source.query and not len(tables[0].table):
        raise BadInput(
            f"{source.origin} gives no rows. Check `query` and `since`. If its times are Unix "
            'seconds, set time_format = "unix".'
        )
    if not readings.variables:
        raise BadInput(
            f"{source.origin}: Column {source.column or 'value'!r} has no values. Check the "
            f"{'query' if source.query else 'file'}, and `column`."
        )
    return readings


def source_tables(source: OriginSettings, since: int = 0, zone: str = "UTC") -> list[Cells]:
    """Return the tables in a source's files, in the file at its `url`, or from its `query`.

    A query gets `since` as its `:since`, and shows zoned times in the source's zone, else `zone`.
    """
    if source.path:
        return file_tables(source.path, source.sheet, source.encoding)
    if source.query:
        from .feeds.database import query_table

        return [query_table(source, since, source.time_zone or zone)]
    if not source.url:
        raise BadInput(f"{source.origin} has no table to look into. List its series instead.")
    from .feeds.client import download

    return _downloaded(download(source), source.sheet, source.encoding)


def file_tables(
    patterns: str | tuple[str, ...], sheet: str | None = None, encoding: str | None = None
) -> list[Cells]:
    """Return the tables in the files of some paths or globs. Unchanged files come from a cache."""
    return _cached(tuple(map(fingerprint, find_files(patterns))), sheet, encoding)


def version_of_files(patterns: str | tuple[str, ...]) -> str | None:
    """A text that changes whenever the files of some paths or globs do, found without reading them.

    None if any is missing, or so new that a further change might get the same time stamp.
    """
    try:
        files = list(map(fingerprint, find_files(patterns)))
    except (BadInput, OSError):
        return None
    changed = max(max(file.modified_ns, file.touched_ns) for file in files)
    tick = _FINE_TICK_NS if changed % 10**9 else _COARSE_TICK_NS
    return repr(files) if abs(time.time_ns() - changed) > tick else None


def fingerprint(path: Path) -> Fingerprint:
    """Look up a file, without reading it."""
    status = path.stat()
    return Fingerprint(path, status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size)


@lru_cache(maxsize=3)  # load and temperature often share a file, and so do a fleet's series
def _cached(files: tuple[tuple, ...], sheet: str | None, encoding: str | None) -> list[Cells]:
    return [cells for path, *_ in files for cells in read_tables(read_file(path), sheet, encoding)]


_downloaded = lru_cache(maxsize=2)(read_tables)
