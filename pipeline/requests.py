"""What a series can be asked to do. Times are text as the user typed it, in the series' zone."""

from dataclasses import dataclass

from ..core.time.moments import NEVER, now, parse_moment


@dataclass(frozen=True)
class Run:
    """Issue every gate that is due at `at`, which is now by default."""

    at: str | None = None

    def clock(self, zone: str) -> int:
        """The moment that the run acts as of. It is never in the future."""
        return min(parse_moment(self.at, zone) if self.at else NEVER, now())


@dataclass(frozen=True)
class Backfill:
    """Issue the gates in [start, end). By default that is the last year of the data."""

    start: str | None = None
    end: str | None = None
    rebuild: bool = False


@dataclass(frozen=True)
class Replay:
    """Issue the gates in [start, end), in seconds, from the stored observations alone.

    Rebuilds and repairs ask this of a scratch store.
    """

    start: int
    end: int


Request = Run | Backfill
"""What a user can ask for."""
