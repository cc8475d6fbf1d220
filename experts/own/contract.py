"""The rules that every expert keeps, as checks that anyone can run on theirs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.history import History
from ...core.time.schedule import Rows
from ..base import Expert, answer_of

CHECKS: list[Callable[["Trial"], None]] = []


@dataclass(frozen=True)
class Trial:
    """An expert, and made-up data to try it on."""

    expert: Expert
    history: Callable[..., History]
    """Makes the data afresh. It takes `missing`, a share, and `changed_after`, a moment."""
    at: int
    rows: Rows

    @cached_property
    def fitted(self) -> Any:
        return self.expert.fit(self.history().until(self.at), self.at)

    @cached_property
    def answer(self) -> Floats:
        return self.ask(self.fitted, self.history())

    def ask(self, fitted: Any, history: History, together: bool = True) -> Floats:
        gates, leads = self.rows.gates, self.rows.leads
        if together and self.expert.together:
            return answer_of(fitted, history, gates, leads)[0]
        alone = [
            answer_of(fitted, history, gates[gates == g], leads[gates == g])
            for g in np.unique(gates)
        ]
        return np.concatenate([answer for answer, _ in alone])

    def afresh(self, history: History) -> Floats:
        return self.ask(self.expert.fit(history.until(self.at), self.at), history)


def _check(function: Callable[[Trial], None]) -> Callable[[Trial], None]:
    CHECKS.append(function)
    return function


def _demand(holds: Any, remedy: str) -> None:
    if not holds:
        raise AssertionError(remedy)


@_check
def answers_are_finite_and_ordered(trial: Trial) -> None:
    _demand(np.isfinite(trial.answer).all(), "Some answers are not finite, on complete data.")
    _demand((np.diff(trial.answer) >= 0).all(), "Some quantiles cross. Sort them.")


@_check
def the_same_seed_gives_the_same_answers(trial: Trial) -> None:
    same = np.array_equal(trial.afresh(trial.history()), trial.answer)
    _demand(same, "A second fit answers differently. Seed every random choice with history.seed.")


@_check
def gates_together_equal_gates_alone(trial: Trial) -> None:
    alone = trial.ask(trial.fitted, trial.history(), together=False)
    _demand(
        np.allclose(alone, trial.answer, rtol=1e-9, atol=0),
        "An answer depends on which other gates are asked for, or were. Keep no state in predict.",
    )


@_check
def nothing_known_later_changes_an_answer(trial: Trial) -> None:
    moment = int(np.median(trial.rows.gates))
    answer, early = trial.afresh(trial.history(changed_after=moment)), trial.rows.gates <= moment
    _demand(
        np.array_equal(answer[early], trial.answer[early]),
        "An answer changes with data known after its gate. Read each row's data at its own gate.",
    )


@_check
def gaps_in_the_history_are_bridged(trial: Trial) -> None:
    answer = trial.afresh(trial.history(missing=0.05))
    _demand(np.isfinite(answer).mean() > 0.8, "With 5% of values missing it mostly has no answer.")


@_check
def a_saved_fit_answers_alike(trial: Trial) -> None:
    if trial.expert.fitted is not None:
        saved = {name: np.array(array) for name, array in trial.fitted.save().items()}
        _demand(
            not any(a.dtype.hasobject for a in saved.values()), "Save plain arrays, not objects."
        )
        answer = trial.ask(trial.expert.fitted.load(saved), trial.history())
        _demand(
            np.array_equal(answer, trial.answer), "A fit answers differently once it is loaded."
        )
