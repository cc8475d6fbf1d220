"""The watch that `serve` keeps between runs, without Prefect."""

import logging
import time
from collections.abc import Hashable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ...core.errors import BadInput
from ...core.time.moments import HOUR, now
from ...sources.series_file import series_files
from ...storage.bookkeeping.marks import Marks
from ..operations.alerts import send_alerts
from ..queries.health import known_names
from ..requests import Run
from .run_records import record_results
from .series_files import Fleet

log = logging.getLogger(__name__)


def supervise(paths: list[Path], store: str) -> None:
    """One round: record the series whose files are refused, and send alerts. It never raises."""
    try:
        resolved = tuple(path.resolve() for path in paths)
        fleet = _take_in(resolved, store, _versions(resolved), time.monotonic() // HOUR)
        # The store also knows a zone that is new in the data, and a series whose file has gone.
        names = known_names(fleet.location)
        send_alerts(fleet.location, dict.fromkeys([*fleet.all_names, *names], now()))
    except Exception as error:
        log.warning("The watch on the series failed, and will try again: %s", error)


@lru_cache(maxsize=1)
def _take_in(paths: tuple[Path, ...], store: str, versions: Hashable, hour: float) -> Fleet:
    """Read the series files, once for each version and hour: a fleet's may have to read its data.

    Users' experts are left to the runs, as this process would never see a change in their code.
    """
    fleet = Fleet.read(paths, store, load_experts=False)
    for job in fleet.jobs:
        Marks(job.store).watch()
    record_results(fleet, Run(), fleet.refused)
    return fleet


def _versions(paths: tuple[Path, ...]) -> Hashable:
    """Changes whenever a series file is edited, added or removed."""
    found = []
    for path in paths:
        with suppress(BadInput, OSError):
            for file in series_files(path):
                status = file.stat()
                found.append((file, status.st_mtime_ns, status.st_size))
    return tuple(found)
