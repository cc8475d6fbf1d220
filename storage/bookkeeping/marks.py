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
    """The marks of one series.

    Given the `names` in its folder, it looks there, which on S3 saves a request for each mark.
    """

    def __init__(self, store: Store, names: set[str] | None = None) -> None:
        self._folder, self._names = store.folder, names

    def failure(self) -> Failure | None:
        """Why the latest run failed, or None if it did not."""
        if self._names is not None and FAILURE not in self._names:
            return None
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
            self._write(FAILURE, failure.model_dump_json().encode())

    def clear_failure(self) -> Failure | None:
        """Return the failure that was on record."""
        if failure := self.failure():
            self._remove(FAILURE)
        return failure

    @property
    def retired(self) -> bool:
        """Whether `retire` has ended the series' runs and alerts."""
        return self._has(RETIRED)

    def retire(self) -> None:
        """Mark the series as retired."""
        self._write(RETIRED)

    def bring_back(self) -> None:
        """Undo `retire`."""
        self._remove(RETIRED)

    @property
    def watched(self) -> bool:
        """Whether `run` or `serve` has had the series, so that its gates are expected."""
        return self._has(_WATCHED)

    def watch(self) -> None:
        """Expect the series' gates from now on."""
        if not self.watched:
            self._write(_WATCHED)

    def _has(self, mark: str) -> bool:
        return self._folder.exists(mark) if self._names is None else mark in self._names

    def _write(self, mark: str, content: bytes = b"{}") -> None:
        self._folder.write(mark, content)
        self._names = None

    def _remove(self, mark: str) -> None:
        self._folder.remove(mark)
        self._names = None
