"""What the series of one run know together of the feeds."""

from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

KEPT = 16


@dataclass
class Shared:
    replies: dict[Hashable, Any] = field(default_factory=dict)
    """The latest few, by request."""
    failures: Counter[str] = field(default_factory=Counter)
    """By host, since it last answered."""

    def keep(self, request: Hashable, reply: Any) -> None:
        self.replies.pop(request, None)
        self.replies = dict([*self.replies.items(), (request, reply)][-KEPT:])


_shared: ContextVar[Shared | None] = ContextVar("feeds", default=None)


def shared() -> Shared:
    return _shared.get() or Shared()


@contextmanager
def sharing_feeds() -> Iterator[None]:
    """Within this, a request is not made twice, and a dead host is not waited for again."""
    before = _shared.set(shared())
    try:
        yield
    finally:
        _shared.reset(before)
