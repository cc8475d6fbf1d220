"""What one run did for one series."""

from dataclasses import dataclass, field

from ..core.errors import BadInput, GridchorusError, describe
from ..storage.state import State
from .plan import Span


@dataclass(frozen=True)
class Summary:
    """How many gates, versions of observations and fits a request made, or why it failed."""

    series: str
    gates: int = 0
    first_gate: int | None = None
    last_gate: int | None = None
    observations: int = 0
    fits: int = 0
    error: str | None = None
    exit_code: int = 0
    worth_retrying: bool = False
    state: State | None = field(default=None, compare=False, repr=False)
    """As the run left it, without the records of files. The alerts then need not fetch it."""

    @classmethod
    def of(cls, series: str, spans: list[Span], observations: int, fits: int) -> "Summary":
        """For a request that has issued these spans."""
        first, last = (spans[0].first, spans[-1].last) if spans else (None, None)
        return cls(series, sum(len(span.gates) for span in spans), first, last, observations, fits)

    @classmethod
    def failed(cls, series: str, error: Exception) -> "Summary":
        """For a request that raised. An error that is not one of ours may pass, so try again."""
        if isinstance(error, GridchorusError):
            return cls(series, error=str(error), exit_code=error.exit_code)
        return cls(series, error=describe(error), exit_code=1, worth_retrying=True)


class SomeFailed(GridchorusError):
    """Raised once all the other series are done."""

    def __init__(self, summaries: list[Summary]) -> None:
        failed = [one.series for one in summaries if one.error]
        super().__init__(f"{len(failed)} of {len(summaries)} series failed: {listed(failed, 50)}.")
        self.summaries = summaries
        # 2 promises that nothing was written.
        self.exit_code = max(min(one.exit_code for one in summaries), 1)


def listed(names: list[str], most: int = 5) -> str:
    """Such as "a, b and 3 more"."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def raising(summaries: list[Summary]) -> list[Summary]:
    """Return the summaries, or raise the first one's error that there is."""
    for one in summaries:
        if one.error:
            kind = BadInput if one.exit_code == BadInput.exit_code else GridchorusError
            raise kind(f"{one.series}: " * (len(summaries) > 1) + one.error)
    return summaries
