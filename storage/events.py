"""The events table: things that an operator should know."""

from collections.abc import Sequence
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from .commit import Commit
from .layout import period_of
from .parquet import moments_in, timestamps
from .store import Store

Severity = Literal["info", "warning", "error"]


class Event(NamedTuple):
    """One row of the table `events`. `at` is in seconds."""

    at: int
    severity: Severity
    kind: str
    message: str


def events_table(events: Sequence[Event]) -> pa.Table:
    """At least one event as a table, in order of time."""
    at, severity, kind, message = zip(*sorted(events, key=lambda event: event.at), strict=True)
    return pa.table(
        {"at": timestamps(np.array(at)), "severity": severity, "kind": kind, "message": message}
    )


def append_events(commit: Commit, events: Sequence[Event]) -> None:
    """Add events, if there are any, to a commit."""
    if events:
        commit.append("events", events_table(events))


def recent_events(store: Store, count: int) -> list[Event]:
    """The last `count` events of a series, the latest first."""
    found: list[Event] = []
    for _, paths in groupby(reversed(store.files("events")), period_of):
        for table in map(store.read_file, paths):
            others = (table[name].to_pylist() for name in Event._fields[1:])
            found += [*map(Event, moments_in(table, "at").tolist(), *others)][::-1]
        if len(found) >= count:
            break
    return sorted(found, key=lambda event: -event.at)[:count]
