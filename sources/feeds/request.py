"""Which times to ask a feed for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from ...configs.sources import OriginSettings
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
    companions: tuple["FeedRequest", ...] = ()
    """The series' other requests for the same places, which one reply can answer too."""
    replies: dict[str, Any] = field(default_factory=dict)
    """What has been fetched for this request and its companions."""

    @property
    def start(self) -> int:
        """The first hour to fetch: `since` at first, and later `overlap` before the stored end."""
        source = self.source
        first = parse_moment(source.since, "UTC") if source.since else self.now - HISTORY
        if self.held_until is not None:
            overlap = OVERLAP if source.overlap is None else source.overlap
            first = max(first if source.since else 0, self.held_until - overlap)
        return first // HOUR * HOUR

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
