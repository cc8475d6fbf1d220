"""Which times to ask a feed for."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from ...configs.sources import OriginSettings
from ...core.time.moments import DAY, HOUR, YEAR, parse_moment

OVERLAP = 3 * DAY
HISTORY = 3 * YEAR


@dataclass(frozen=True)
class FeedRequest:
    source: OriginSettings
    now: int
    held_until: int | None = None
    """Up to when the store has this variable; None if all of it is to be fetched."""
    ahead: int = 0
    """For forecasts, how far they must reach. It is 0 for what was measured."""

    @property
    def start(self) -> int:
        source = self.source
        first = parse_moment(source.since, "UTC") if source.since else self.now - HISTORY
        if self.held_until is not None:
            overlap = OVERLAP if source.overlap is None else source.overlap
            first = max(first if source.since else 0, self.held_until - overlap)
        return first // HOUR * HOUR

    @property
    def end(self) -> int:
        return (self.now + self.ahead) // HOUR * HOUR + HOUR

    def chunks(self, usual: int, start: int, end: int) -> Iterator[tuple[int, int]]:
        """[start, end) in pieces that meet, and do not overlap."""
        length = (self.source.chunk or usual) // HOUR * HOUR
        return ((first, min(first + length, end)) for first in range(start, end, length))


def written(moment: int, pattern: str) -> str:
    return datetime.fromtimestamp(moment, UTC).strftime(pattern)
