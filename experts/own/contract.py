"""The rules that every expert keeps, as checks that anyone can run on theirs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.history import History
from ...core.time.schedule import Rows
from ..base import Expert, checked_forecast

CHECKS: list[Callable[["ContractCase"], None]] = []
"""Every rule, as a function that raises AssertionError if an expert breaks it."""


@dataclass(frozen=True)
class ContractCase:
    """An expert, with simulated data to check it on."""

    expert: Expert
    history: Callable[..., History]
    """Makes the data anew. It takes `missing`, a share, and `changed_after`, a moment."""
    at: int
    """The time of the fit."""
    rows: Rows
    """The gates and leads to forecast."""

    @cached_property
    def fitted(self) -> Any:
        """The expert's fit on the complete data."""
        return self.expert.fit(self.history().until(self.at), self.at)

    @cached_property
    def answer(self) -> Floats:
        """That fit's quantiles (row, level), with which the checks compare others."""
        return self.predict(self.fitted, self.history())

    def predict(self, fitted: Any, history: History, together: bool = True) -> Floats:
        """Quantiles (row, level) from a fit: in one call if allowed, or else gate by gate."""
        gates, leads = self.rows.gates, self.rows.leads
        if together and self.expert.together:
            return checked_forecast(fitted, history, gates, leads)[0]
        each_gate = (gates == gate for gate in np.unique(gates))
        alone = [checked_forecast(fitted, history, gates[rows], leads[rows]) for rows in each_gate]
        return np.concatenate([answer for answer, _ in alone])

    def refit_and_predict(self, history: History) -> Floats:
        """Quantiles (row, level) from a new fit on `history`."""
        return self.predict(self.expert.fit(history.until(self.at), self.at), history)


def _check(function: Callable[[ContractCase], None]) -> Callable[[ContractCase], None]:
    CHECKS.append(function)
    return function


def _require(holds: Any, remedy: str) -> None:
    if not holds:
        raise AssertionError(remedy)


@_check
def answers_are_finite_and_ordered(case: ContractCase) -> None:
    """On complete data every quantile is finite, and none is below the one before it."""
    _require(np.isfinite(case.answer).all(), "Some answers are not finite, on complete data.")
    _require((np.diff(case.answer) >= 0).all(), "Some quantiles cross. Sort them.")


@_check
def the_same_seed_gives_the_same_answers(case: ContractCase) -> None:
    """A second fit on the same data answers exactly as the first."""
    same = np.array_equal(case.refit_and_predict(case.history()), case.answer)
    _require(same, "A second fit answers differently. Seed every random choice with history.seed.")


@_check
def gates_together_equal_gates_alone(case: ContractCase) -> None:
    """Asking about all gates in one call gives what asking about each in turn does."""
    alone = case.predict(case.fitted, case.history(), together=False)
    _require(
        np.allclose(alone, case.answer, rtol=1e-9, atol=0),
        "An answer depends on which other gates are asked for, or were. Keep no state in predict.",
    )


@_check
def nothing_known_later_changes_an_answer(case: ContractCase) -> None:
    """Changing or revising data after a gate leaves that gate's answer as it was."""
    moment = int(np.median(case.rows.gates))
    answer = case.refit_and_predict(case.history(changed_after=moment))
    early = case.rows.gates <= moment
    _require(
        np.array_equal(answer[early], case.answer[early]),
        "An answer changes with data known after its gate. Read each row's data at its own gate.",
    )


@_check
def gaps_in_the_history_are_bridged(case: ContractCase) -> None:
    """With 5% of the values missing, over 80% of the answers are still finite."""
    answer = case.refit_and_predict(case.history(missing=0.05))
    _require(np.isfinite(answer).mean() > 0.8, "With 5% of values missing it mostly has no answer.")


@_check
def a_saved_fit_answers_alike(case: ContractCase) -> None:
    """If fits can be saved, they are plain arrays and answer the same once loaded."""
    if case.expert.fitted is None:
        return
    saved = {name: np.array(array) for name, array in case.fitted.save().items()}
    _require(not any(a.dtype.hasobject for a in saved.values()), "Save plain arrays, not objects.")
    answer = case.predict(case.expert.fitted.load(saved), case.history())
    _require(np.array_equal(answer, case.answer), "A fit answers differently once it is loaded.")
