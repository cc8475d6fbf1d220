"""The open alerts and notes of one series, as its state keeps them."""

import re

from ..storage.commit import Commit
from ..storage.events import Event, append_events
from ..storage.store import Condition

_NO_FAULT = ("expert_waiting", "expert_without_data")
_TIME_OR_COUNT = re.compile(r"((?:HTTP|Errno) \d+)|\w*\d[\w:+.,-]*")


def cause_of(message: str) -> str:
    """A message without its times and counts, which move while the cause stays the same."""
    return _TIME_OR_COUNT.sub(lambda found: found[1] or "#", message)


class Conditions:
    """Opens, updates and clears the conditions in a commit's state, and collects their events."""

    def __init__(self, commit: Commit) -> None:
        self._commit, self._holding = commit, commit.state.conditions
        self.events: list[Event] = []
        self.changed = False
        """Whether there is anything to commit. A message may change without an event."""

    def set(self, subject: str, kind: str, message: str, at: int) -> None:
        """Say what holds of a subject from `at` on. An empty message is all well.

        There is an event when a condition starts, when its cause changes, and when it clears.
        """
        before = self._holding.get(subject)
        if before and not (message and before.kind == kind):
            del self._holding[subject]
            self.events.append(
                Event(at, "info", f"{before.kind}_cleared", f"Cleared: {before.message}")
            )
            before, self.changed = None, True
        if not message or (before and before.message == message):
            return
        since = before.since if before else at
        self._holding[subject] = Condition(kind=kind, message=message, since=since)
        self.changed = True
        if not before or cause_of(before.message) != cause_of(message):
            self.events.append(Event(at, "info" if kind in _NO_FAULT else "warning", kind, message))

    def replace(self, kind: str, messages: dict[str, str], at: int) -> None:
        """Say for which things, by name, a kind holds. For all others it clears."""
        subjects = {f"{kind} {name}": message for name, message in messages.items()}
        for subject in dict.fromkeys([*self.of_kind(kind), *subjects]):
            self.set(subject, kind, subjects.get(subject, ""), at)

    def of_kind(self, kind: str) -> dict[str, Condition]:
        """Those that hold, by subject."""
        return {subject: one for subject, one in self._holding.items() if one.kind == kind}

    def holds(self, kind: str) -> bool:
        return bool(self.of_kind(kind))

    def finish(self) -> None:
        """Finish the commit, with the events in it."""
        append_events(self._commit, self.events)
        self._commit.finish()
