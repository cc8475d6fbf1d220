"""Things that hold for a while. Each is an event once as it starts, and once as it clears."""

from ..storage.commit import Commit
from ..storage.events import Event, append_events
from ..storage.store import Condition

QUIET = ("expert_waiting", "stale_target", "bad_cell", "assumption")
"""The kinds that are on record but wake nobody. A feed that stays late is `stale_feed`."""


class Conditions:
    """Keeps the conditions in a commit's state, and collects their events."""

    def __init__(self, commit: Commit) -> None:
        self._commit, self._holding = commit, commit.state.conditions
        self.events: list[Event] = []

    def set(self, subject: str, kind: str, message: str, at: int) -> None:
        """Say what holds of a subject from `at` on. An empty message is all well."""
        before = self._holding.get(subject)
        if before and message and before.kind == kind:
            return
        if before:
            del self._holding[subject]
            self.events.append(
                Event(at, "info", f"{before.kind}_cleared", f"Cleared: {before.message}")
            )
        if message:
            self._holding[subject] = Condition(kind=kind, message=message, since=at)
            self.events.append(
                Event(at, "info" if kind == "expert_waiting" else "warning", kind, message)
            )

    def replace(self, kind: str, messages: dict[str, str], at: int) -> None:
        """Say for which things, by name, a kind holds. For all others it clears."""
        subjects = {f"{kind} {name}": message for name, message in messages.items()}
        held = [subject for subject, condition in self._holding.items() if condition.kind == kind]
        for subject in dict.fromkeys([*held, *subjects]):
            self.set(subject, kind, subjects.get(subject, ""), at)

    def holds(self, kind: str) -> bool:
        return any(condition.kind == kind for condition in self._holding.values())

    def finish(self) -> None:
        """Finish the commit, with the events in it."""
        append_events(self._commit, self.events)
        self._commit.finish()
