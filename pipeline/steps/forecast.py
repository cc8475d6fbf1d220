"""Step 3: ask every expert about every row of a span."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ...core.arrays import Floats, Ints, Mask, Times
from ...core.errors import describe
from ...core.history import History
from ...core.time.schedule import Rows
from ...experts.base import Fitted, answer_of
from ...experts.pool import PoolMember
from ...storage.arrays import pack, unpack
from ...storage.backends.folder import Folder
from ..job import Job, Span
from ..missing_data import stopped_inputs
from .retrain import Fit, Fits
from .timeouts import TimedOut, in_time

MOST_TIMEOUTS = 3  # in one span


class Remark(NamedTuple):
    """How an expert fared from a gate on. An empty `trouble` is all well."""

    gate: int
    expert: str
    trouble: str
    reason: str


@dataclass(frozen=True)
class Answers:
    """What the members of a series said, rounded to float32 as it is stored."""

    quantiles: Floats
    """(row, member, level); 0 where the confidence is."""
    confidence: Floats
    failed: Mask
    """(row, member): it should have answered, and did not."""
    remarks: list[Remark]

    def stage(self, folder: Folder) -> str:
        arrays = {
            "awake": self.quantiles[self.confidence > 0],
            "confidence": self.confidence,
            "failed": self.failed,
            "remarks": np.array(json.dumps(self.remarks)),
        }
        return folder.stage(pack(arrays), durable=False)

    @classmethod
    def staged(cls, folder: Folder, path: str) -> "Answers":
        arrays = unpack(folder.read(path))
        confidence, awake = arrays["confidence"], arrays["awake"]
        quantiles = np.zeros((*confidence.shape, awake.shape[1]), np.float32)
        quantiles[confidence > 0] = awake
        remarks = [Remark(*remark) for remark in json.loads(str(arrays["remarks"]))]
        return cls(quantiles, confidence, arrays["failed"], remarks)


def forecast(job: Job, span: Span) -> str:
    """Stage the answers, and return where they are."""
    with threadpool_limits(1):
        answers = ask_experts(job, job.history(span.first), span.rows(job), span.due_by)
    return answers.stage(job.store.folder)


def ask_experts(job: Job, history: History, rows: Rows, due_by: float | None = None) -> Answers:
    fits, shape = Fits(job, history, due_by), (len(rows), len(job.pool))
    quantiles = np.zeros((*shape, len(history.frame.levels)), np.float32)
    answers = Answers(quantiles, np.zeros(shape, np.float32), np.zeros(shape, bool), [])
    short_of_data = _gates_short_of_data(job, history, np.unique(rows.gates))
    for place, member in enumerate(job.pool):
        confidence, served = fits.needed(member, rows)
        if not served and member.settings.asleep:  # switching an expert off clears its alert
            answers.remarks.append(Remark(int(rows.gates[0]), member.name, "", ""))
        for at, asked in served.items():
            fit = fits.serving(member, at)
            errors: dict[int, str] = {}
            if fit.fitted is None:
                answers.failed[asked, place] = fit.trouble == "expert_failed"
            else:
                answer, own = _Asking(member, fit.fitted, history, rows, due_by, errors).ask(asked)
                good = np.isfinite(answer).all(axis=1) & (own > 0)
                quantiles[asked[good], place] = np.sort(answer[good], axis=1)
                answers.confidence[asked[good], place] = (confidence[asked] * own)[good]
                answers.failed[asked[~good & (own > 0)], place] = True
                silent = rows.gates[asked][answers.failed[asked, place]].tolist()
                silence = getattr(fit.fitted, "silence", Fitted.silence)
                errors = dict.fromkeys(silent, silence) | errors
            answers.remarks.extend(_remarks(member, fit, rows.gates[asked], errors, short_of_data))
    return answers


def _gates_short_of_data(job: Job, history: History, gates: Times) -> set[int]:
    stopped = stopped_inputs(job.series, history, gates).values()
    return set(gates[np.any([history.stale(gates), *stopped], axis=0)].tolist())


def _remarks(
    member: PoolMember, fit: Fit, gates: Times, errors: dict[int, str], short_of_data: set[int]
) -> Iterator[Remark]:
    """One at the first gate, and one at each change."""
    previous = None
    for gate in np.unique(gates).tolist():
        how = ("expert_failed", errors[gate]) if gate in errors else (fit.trouble, fit.reason)
        if gate in short_of_data and errors.get(gate) == Fitted.silence:
            how = ("expert_without_data", "")  # the outage is the fault, and has its own alert
        if how != previous:
            yield Remark(gate, member.name, *how)
        previous = how


@dataclass
class _Asking:
    """Questions to one fit. Where it raises or hangs there is NaN, and a note in `errors`."""

    member: PoolMember
    fitted: Fitted
    history: History
    rows: Rows
    due_by: float | None
    errors: dict[int, str]
    timeouts: int = 0

    def ask(self, asked: Ints) -> tuple[Floats, Floats]:
        """The answers and the expert's own confidence: all gates at once, or else one by one."""
        gates = self.rows.gates[asked]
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
        return np.full((len(asked), len(self.history.frame.levels)), np.nan), np.ones(len(asked))

    def _once(self, asked: Ints) -> tuple[Floats, Floats]:
        question = partial(
            answer_of, self.fitted, self.history, self.rows.gates[asked], self.rows.leads[asked]
        )
        quantiles, own = in_time(self.member, self.due_by, question)
        with np.errstate(all="ignore"):
            return self.history.frame.transform.back(quantiles).astype(np.float32), own
