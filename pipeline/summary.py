"""What one run did for one series."""

from dataclasses import dataclass

from ..core.errors import GridchorusError, describe


@dataclass(frozen=True)
class Summary:
    series: str
    gates: int = 0
    first_gate: int | None = None
    last_gate: int | None = None
    observations: int = 0
    fits: int = 0
    error: str | None = None
    exit_code: int = 0
    worth_retrying: bool = False

    @classmethod
    def failed(cls, series: str, error: Exception) -> "Summary":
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
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
