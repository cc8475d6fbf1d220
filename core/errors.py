"""One family of errors. Every message says what was found and what to do about it."""

from collections.abc import Iterable
from difflib import get_close_matches


class GridchorusError(Exception):
    """Something that the user can act on. Commands print the message alone."""

    exit_code = 1


class BadInput(GridchorusError, ValueError):
    """A setting, a file or an argument is wrong. Trying again cannot help."""

    exit_code = 2


class NotEnoughHistory(BadInput):
    """There is too little data for a series, or for one expert, to start."""


class Unavailable(GridchorusError):
    """An expert cannot run on this machine. It stays off, and that is no failure."""


class FitFailed(GridchorusError):
    """An expert had enough data, and still found no fit that can be trusted."""


class FeedFailed(GridchorusError):
    """A feed gave no usable answer, though it may later."""


class StoreError(GridchorusError):
    """The store is locked, damaged or from a newer release."""


class Busy(StoreError):
    """Another writer has the lock."""


class Damaged(StoreError):
    def __init__(self, path: str, remedy: str) -> None:
        super().__init__(f"{path} is missing or damaged. {remedy}")
        self.path = path


def describe(error: Exception) -> str:
    return str(error) if isinstance(error, GridchorusError) else f"{type(error).__name__}: {error}"


def suggest(found: str, known: Iterable[str]) -> str:
    """The remedy for a name that does not exist: the nearest known one, or else the list."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := get_close_matches(found.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:30])}{', …' if len(names) > 30 else ''}."
