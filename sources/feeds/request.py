"""Which times to ask a feed for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ...configs.sources import OriginSettings
from ...core.arrays import Mask, Times
from ...core.time.moments import DAY, HOUR, YEAR, parse_moment

OVERLAP = 3 * DAY
HISTORY = 3 * YEAR


@dataclass(frozen=True)
class FeedRequest:
    """What to read from one source. Times are seconds since 1970, in UTC."""

    source: OriginSettings
    now: int
    held_until: int | None = None
    """Up to when the store has this variable; None if all of it is to be fetched."""
    ahead: int = 0
    """For forecasts, how far they must reach. It is 0 for what was measured."""
    missed_gates: bool = False
    """Whether a gate lies between `held_until` and the present hour."""
    companions: tuple["FeedRequest", ...] = ()
    """The series' other requests for the same places, which one reply can answer too."""
    replies: dict[str, Any] = field(default_factory=dict)
    """What has been fetched for this request and its companions."""

    @property
    def start(self) -> int:
        """The first hour to fetch: `since` at first, and later `overlap` before the stored end."""
        source, first = self.source, self._since
        if self.held_until is not None:
            overlap = OVERLAP if source.overlap is None else source.overlap
            first = max(first, self.held_until - overlap)
        elif not (source.since or source.query):  # a database is read whole
            first = self.now - HISTORY
        return first // HOUR * HOUR

    @property
    def query_start(self) -> int:
        """The value of a query's `:since`: a midnight that precedes `start` in every time zone."""
        return max(self.start // DAY * DAY - DAY, 0)

    def wanted(self, starts: Times) -> Mask:
        """Return which of the intervals that were read, by their `starts`, are to be kept.

        A query begins early, and may have cut off some readings of its first interval.
        """
        if not (self.source.query and len(starts)):
            return np.ones(len(starts), bool)
        first = starts.min()
        may_be_cut = self.query_start - DAY < first < self.start
        return (starts >= self._since) & ~((starts == first) & may_be_cut)

    @property
    def _since(self) -> int:
        return parse_moment(self.source.since, "UTC") if self.source.since else 0

    @property
    def end(self) -> int:
        """The end of the last hour to fetch."""
        return (self.now + self.ahead) // HOUR * HOUR + HOUR

    def chunks(self, default: int, start: int, end: int) -> Iterator[tuple[int, int]]:
        """Split [start, end) into pieces of the source's `chunk`, or else of `default` seconds."""
        length = (self.source.chunk or default) // HOUR * HOUR
        return ((first, min(first + length, end)) for first in range(start, end, length))


def format_utc(moment: int, pattern: str) -> str:
    """Write seconds since 1970 as a UTC time, in a `strftime` pattern."""
    return datetime.fromtimestamp(moment, UTC).strftime(pattern)
