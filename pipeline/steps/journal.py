"""The learners' journal: what the experts have said since the learners were last saved.

The learners' state holds every forecast that waits for its outcome, so it grows with the square of
the horizon. Where it is large, a run saves only the experts' answers, and the next one takes the
learners through them again. On the way they pass an earlier gate, whose state is saved a part at a
time (see `storage/learners.py`). Once that is whole, the journal begins at its gate.
"""

import json
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...aggregators.chain.chain import Chain, ExpertForecasts, Role
from ...aggregators.chain.far import NearAndFar
from ...configs.aggregator import AggregatorSettings
from ...core.arrays import Arrays
from ...core.history import History
from ...core.time.moments import DAY
from ...core.time.schedule import Rows, Schedule
from ...storage.store import PARTS
from ..job import Job

LARGE_STATE = 1_000_000
"""The bytes from which a state is worth a journal."""
MOST_GATES, MOST_DAYS = 24, 3
"""The longest journal. Regular runs stay below it; a long catch-up saves the learners whole."""


@dataclass(frozen=True)
class Journal:
    """The answers of the mixed experts at the gates in (since, until], on the learners' scale."""

    since: int
    until: int
    chain: str
    """The settings of the learners at those gates, as JSON. Today's may be others."""
    answers: ExpertForecasts

    @classmethod
    def load(cls, saved: Arrays, until: int) -> Self:
        """Read what `save` returned."""
        answers = ExpertForecasts(saved["names"].tolist(), saved["quantiles"], saved["confidence"])
        return cls(int(saved["since"]), until, str(saved["chain"]), answers)

    def save(self) -> Arrays:
        """Return it as plain arrays."""
        named = {"since": self.since, "chain": self.chain, **vars(self.answers)}
        return {name: np.asarray(value) for name, value in named.items()}

    def replayed(self, saved: Arrays, history: History) -> Arrays:
        """The learners' state after these gates, with the settings that they had then."""
        frame, (settings, roles) = history.frame, json.loads(self.chain)
        chain = Chain(AggregatorSettings.model_validate(settings), frame, [Role(*r) for r in roles])
        chain.restore(saved)
        self.replay(chain, history)
        return chain.save()

    def replay(self, chain: Chain | NearAndFar, history: History) -> None:
        """Take the learners through these gates."""
        if rows := _rows(history.frame.schedule, self.since, self.until):
            chain.run(history, rows, self.answers, np.zeros(len(rows), bool))

    def between(self, since: int, until: int, schedule: Schedule) -> Self:
        """The journal of those of its gates that are in (since, until]."""
        gates = _rows(schedule, self.since, self.until).gates
        kept = slice(*np.searchsorted(gates, [since, until], side="right"))
        quantiles, confidence = self.answers.quantiles[kept], self.answers.confidence[kept]
        answers = replace(self.answers, quantiles=quantiles, confidence=confidence)
        return replace(self, since=since, until=until, answers=answers)

    def followed_by(self, later: Self) -> Self | None:
        """Both journals as one, or None if the learners' settings have changed in between."""
        if later.chain != self.chain:
            return None
        quantiles = np.concatenate([self.answers.quantiles, later.answers.quantiles])
        confidence = np.concatenate([self.answers.confidence, later.answers.confidence])
        answers = replace(self.answers, quantiles=quantiles, confidence=confidence)
        return replace(self, until=later.until, answers=answers)


def journal_of_span(job: Job, since: int, until: int, answers: ExpertForecasts) -> Journal:
    """The journal of one span, from the answers of the whole pool."""
    chain = json.dumps([job.series.resolved()["aggregator"], job.roles])
    return Journal(since, until, chain, answers.only([role.name for role in job.roles]))


def may_go_unsaved(job: Job, saved: Arrays, saved_at: int, until: int) -> bool:
    """Whether a journal is to serve for the gates since the learners were saved, up to `until`."""
    schedule = job.series.frame.schedule
    return (
        schedule.has_several_gates_a_day
        and not schedule.is_far
        and until - saved_at <= min(MOST_DAYS * DAY, MOST_GATES * schedule.every)
        and sum(array.nbytes for array in saved.values()) >= LARGE_STATE
    )


def count_parts_due(schedule: Schedule, seconds: int) -> int:
    """How many parts are due so long after their gate: one for each gate, and all within a day."""
    return PARTS * seconds // min(PARTS * schedule.every, DAY)


def _rows(schedule: Schedule, since: int, until: int) -> Rows:
    return schedule.rows(schedule.gates(since + 1, until + 1))
