"""The open alerts and notes of one series, which its state keeps. Together they are *conditions*.

Each has a subject, such as "expert ridge", and one of the kinds in `alert_kinds`.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..storage.commit import Commit
from ..storage.events import Event, append_events
from ..storage.state import Condition, State
from .job import Job

_NO_FAULT = ("expert_waiting", "expert_without_data")
_TIME_OR_COUNT = re.compile(r"((?:HTTP|Errno) \d+)|\w*\d[\w:+.,-]*")


def cause_of(message: str) -> str:
    """A message without its times and counts, which move while the cause stays the same."""
    return _TIME_OR_COUNT.sub(lambda found: found[1] or "#", message)


class Conditions:
    """A copy of a state's conditions. `set` opens, updates or clears one, and notes the event."""

    def __init__(self, state: State) -> None:
        self._holding = dict(state.conditions)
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
        """Whether any condition of this kind is open."""
        return bool(self.of_kind(kind))

    def add_to(self, commit: Commit) -> None:
        """Put the conditions in a commit's state, and their events in its files."""
        commit.state.conditions = dict(self._holding)
        append_events(commit, self.events)


@contextmanager
def updating_conditions(job: Job) -> Iterator[Conditions]:
    """Change some conditions in a commit of their own, which is made only if any changes."""
    commit = job.commit()
    yield (conditions := Conditions(commit.state))
    if conditions.changed or conditions.events:
        conditions.add_to(commit)
        commit.finish()


def joined_reasons(reasons: Iterable[str | None]) -> str:
    """The reasons of several rows as one text, with each sentence once."""
    texts = dict.fromkeys(filter(None, reasons))
    return " ".join(dict.fromkeys(part for text in texts for part in re.split(r"(?<=\.) ", text)))
