"""What the series of one run know together of the feeds."""

from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

KEPT_REPLIES = 16


@dataclass
class FeedCache:
    """The replies and the failed hosts that all series of one run share."""

    replies: dict[Hashable, Any] = field(default_factory=dict)
    """The latest few, by request."""
    failures: Counter[str] = field(default_factory=Counter)
    """By host, since it last answered."""

    def keep(self, request: Hashable, reply: Any) -> None:
        """Remember a reply, and forget the oldest if there are too many."""
        self.replies.pop(request, None)
        self.replies = dict([*self.replies.items(), (request, reply)][-KEPT_REPLIES:])


_current: ContextVar[FeedCache | None] = ContextVar("feeds", default=None)


def feed_cache() -> FeedCache:
    """Return the cache of the enclosing `sharing_feeds`, or an empty one outside it."""
    return _current.get() or FeedCache()


@contextmanager
def sharing_feeds() -> Iterator[None]:
    """Within this context no request is made twice, and a host that keeps failing is given up."""
    before = _current.set(feed_cache())
    try:
        yield
    finally:
        _current.reset(before)
