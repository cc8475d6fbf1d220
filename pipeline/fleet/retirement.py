"""Retiring a series: no more runs and no more alerts, while its tables stay."""

from pathlib import Path

from ...core.errors import BadInput, suggest
from ...core.time.moments import now
from ...storage.bookkeeping.marks import RETIRED, Marks
from ...storage.bookkeeping.rosters import names_of_file
from ...storage.store import Store, series_names
from ..operations.alerts import send_alerts
from ..queries.health import known_names
from .series_files import Fleet


def set_retired(series: Path, location: str, retired: bool) -> dict[str, bool]:
    """Retire the series of a file or the one of this name, or bring it back.

    Return for each series whether this changed anything.
    """
    changed = {}
    for name in _names(series, location):
        marks = Marks(Store(location, name))
        changed[name] = marks.retired != retired
        if retired:
            marks.retire()
            marks.clear_failure()
        else:
            marks.bring_back()
    if retired:  # whoever heard of an alert hears that it is over
        send_alerts(location, dict.fromkeys(changed, now()))
    return changed


def _names(series: Path, location: str) -> list[str]:
    known = sorted({*known_names(location), *series_names(location, having=RETIRED)})
    if not series.is_file() and str(series) in known:
        return [str(series)]
    if series.exists():
        names = Fleet.read([series], location, load_experts=False, with_retired=True).all_names
    else:
        names = names_of_file(location, series)
    if not set(names) & set(known):
        remedy = suggest(series.stem, known) if known else "Check --store."
        raise BadInput(f"{location} holds no series {str(series)!r}. {remedy}")
    return names
