"""One family of errors. Every message says what was found and what to do about it."""

from collections.abc import Iterable
from difflib import get_close_matches


class GridchorusError(Exception):
    """The base of every error that the user can act on. Commands print its message alone.

    The message says what was found and what to do. `exit_code` is what a command then exits with.

    Example:
        >>> import gridchorus
        >>> try:
        ...     gridchorus.crps_quantiles([1.0], [[1.0]], levels=[50])
        ... except gridchorus.GridchorusError as error:
        ...     print(error)
        levels must lie strictly between 0 and 1; found [50.].
    """

    exit_code = 1


class BadInput(GridchorusError, ValueError):
    """A setting, a file or an argument is wrong, so trying again cannot help.

    It is also a `ValueError`. Commands exit with code 2.

    Example:
        >>> import gridchorus
        >>> try:
        ...     gridchorus.crps_quantiles([1.0], [[1.0, 2.0]], levels=[0.5])
        ... except gridchorus.BadInput as error:
        ...     print(error)
        quantiles has shape (1, 2). It should be (1, 1).
    """

    exit_code = 2


class NotEnoughHistory(BadInput):
    """There is too little data for a series, or for one expert, to start.

    Raise it in your own expert's `fit`, with a message that says how much is needed.

    Example:
        >>> isinstance(NotEnoughHistory("Found 3 days of load; 14 are needed."), BadInput)
        True
    """


class Unavailable(GridchorusError):
    """An expert cannot run on this machine. It stays off, and that is no failure."""


class FitFailed(GridchorusError):
    """An expert had enough data, and still found no fit that can be trusted."""


class FeedFailed(GridchorusError):
    """A feed gave no usable answer, though it may later."""


class StoreError(GridchorusError):
    """The store is locked, damaged or from a newer release."""


class Busy(StoreError):
    """Another process is writing to this series, and holds its lock."""


class Damaged(StoreError):
    """A file of the store, at `path`, is missing or cannot be read."""

    def __init__(self, path: str, remedy: str) -> None:
        super().__init__(f"{path} is missing or damaged. {remedy}")
        self.path = path


def describe(error: Exception) -> str:
    """Return an error's message for the user, led by its type unless it is one of ours."""
    return str(error) if isinstance(error, GridchorusError) else f"{type(error).__name__}: {error}"


def suggest(found: str, known: Iterable[str]) -> str:
    """The remedy for a name that does not exist: the nearest known one, or else the list."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := get_close_matches(found.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:30])}{', …' if len(names) > 30 else ''}."
