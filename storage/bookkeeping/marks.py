"""Small files in a series' folder that say whether it is failing, retired or watched.

They are written without the series' lock, and also for a series that has never run. So they stand
beside the state, and not in it.
"""

from pydantic import BaseModel

from ..store import Store

FAILURE = "_failure.json"
RETIRED = "_retired.json"
_WATCHED = "_watched.json"


class Failure(BaseModel):
    """Why the latest run failed, and since when runs have been failing."""

    message: str
    since: int


class Marks:
    """The marks of one series."""

    def __init__(self, store: Store) -> None:
        self._folder = store.folder

    def failure(self) -> Failure | None:
        """Why the latest run failed, or None if it did not."""
        try:
            return Failure.model_validate_json(self._folder.read(FAILURE))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except ValueError:
            return Failure(message="A run failed, and the record of why is damaged.", since=0)

    def record_failure(self, message: str, at: int) -> None:
        """Record a failed run. `since` stays that of the first failure in a row."""
        before = self.failure()
        failure = Failure(message=message, since=(before and before.since) or at)
        if failure != before:
            self._folder.write(FAILURE, failure.model_dump_json().encode())

    def clear_failure(self) -> Failure | None:
        """Return the failure that was on record."""
        if failure := self.failure():
            self._folder.remove(FAILURE)
        return failure

    @property
    def retired(self) -> bool:
        """Whether `retire` has ended the series' runs and alerts."""
        return self._folder.exists(RETIRED)

    def retire(self) -> None:
        """Mark the series as retired."""
        self._folder.write(RETIRED, b"{}")

    def bring_back(self) -> None:
        """Undo `retire`."""
        self._folder.remove(RETIRED)

    @property
    def watched(self) -> bool:
        """Whether `run` or `serve` has had the series, so that its gates are expected."""
        return self._folder.exists(_WATCHED)

    def watch(self) -> None:
        """Expect the series' gates from now on."""
        if not self.watched:
            self._folder.write(_WATCHED, b"{}")
