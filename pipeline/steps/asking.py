"""Ask one fit about some rows of a span, whatever it does."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import describe
from ...experts.base import Fitted, checked_forecast
from ...experts.own.child_process import TimedOut
from ...experts.pool import PoolMember
from ..results import SpanInputs
from .timeouts import in_time

MOST_TIMEOUTS = 3
"""After so many in one span, a fit is not asked about the remaining gates."""


@dataclass
class Asker:
    """Asks one fit. Where that raises or hangs the answer is NaN, and `errors` says why."""

    member: PoolMember
    fitted: Fitted
    inputs: SpanInputs
    errors: dict[int, str] = field(default_factory=dict)
    timeouts: int = 0

    def ask(self, asked: Ints) -> tuple[Floats, Floats]:
        """Quantiles and the expert's own confidence: for all gates at once, or else one by one."""
        gates = self.inputs.rows.gates[asked]
        if self.member.expert.together and gates[0] != gates[-1]:
            with suppress(Exception):
                return self._once(asked)
        alone = [self._at_gate(asked[gates == gate], int(gate)) for gate in np.unique(gates)]
        answers, confidences = zip(*alone, strict=True)
        return np.concatenate(answers), np.concatenate(confidences)

    def _at_gate(self, asked: Ints, gate: int) -> tuple[Floats, Floats]:
        self.errors[gate] = "It kept timing out."
        if self.timeouts < MOST_TIMEOUTS:
            try:
                answer = self._once(asked)
                del self.errors[gate]
                return answer
            except Exception as error:  # no expert may stop a run
                self.timeouts += isinstance(error, TimedOut)
                self.errors[gate] = describe(error)
        levels = self.inputs.history.frame.levels
        return np.full((len(asked), len(levels)), np.nan), np.ones(len(asked))

    def _once(self, asked: Ints) -> tuple[Floats, Floats]:
        span, rows, history, *_ = self.inputs
        history = self.member.own_view(history)
        question = partial(
            checked_forecast, self.fitted, history, rows.gates[asked], rows.leads[asked]
        )
        quantiles, own = in_time(self.member, span.plan.due_by, question)
        with np.errstate(all="ignore"):
            return history.frame.transform.back(quantiles).astype(np.float32), own
