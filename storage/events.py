"""The events table: things that an operator should know."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from .commit import Commit
from .parquet import timestamps

Severity = Literal["info", "warning", "error"]


class Event(NamedTuple):
    at: int
    severity: Severity
    kind: str
    message: str


def events_table(events: Sequence[Event]) -> pa.Table:
    at, severity, kind, message = zip(*sorted(events, key=lambda event: event.at), strict=True)
    return pa.table(
        {"at": timestamps(np.array(at)), "severity": severity, "kind": kind, "message": message}
    )


def append_events(commit: Commit, events: Sequence[Event]) -> None:
    if events:
        commit.append("events", events_table(events))
