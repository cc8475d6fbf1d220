"""Step 3: ask every expert about every row of a span."""

import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ..core.arrays import Floats, Ints, Mask
from ..core.history import History
from ..core.schedule import Rows
from ..experts.base import Fitted, answer_of
from ..storage.files import Folder, pack, unpack
from .job import Job, Span
from .retrain import Fits, describe


class Remark(NamedTuple):
    """How an expert fared from a gate on. An empty `trouble` is all well."""

    gate: int
    expert: str
    trouble: str
    reason: str


@dataclass(frozen=True)
class Answers:
    """What the seats of a series said, rounded to float32 as it is stored."""

    quantiles: Floats
    """(row, seat, level); 0 where the confidence is."""
    confidence: Floats
    failed: Mask
    """(row, seat): it should have answered, and did not."""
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
        return ask_experts(job, job.history(span.first), span.rows(job)).stage(job.store.folder)


def ask_experts(job: Job, history: History, rows: Rows) -> Answers:
    fits, shape = Fits(job, history), (len(rows), len(job.seats))
    quantiles = np.zeros((*shape, len(history.frame.levels)), np.float32)
    answers = Answers(quantiles, np.zeros(shape, np.float32), np.zeros(shape, bool), [])
    for place, seat in enumerate(job.seats):
        confidence, served = fits.needed(seat, rows)
        for at, asked in served.items():
            fit = fits.serving(seat, at)
            errors: dict[int, str] = {}
            if fit.fitted is None:
                answers.failed[asked, place] = fit.trouble == "expert_failed"
            else:
                answer, own = _ask(fit.fitted, seat.expert.together, history, rows, asked, errors)
                good = np.isfinite(answer).all(axis=1) & (own > 0)
                quantiles[asked[good], place] = np.sort(answer[good], axis=1)
                answers.confidence[asked[good], place] = (confidence[asked] * own)[good]
                answers.failed[asked[~good & (own > 0)], place] = True
                silent = rows.gates[asked][answers.failed[asked, place]].tolist()
                errors = (
                    dict.fromkeys(silent, getattr(fit.fitted, "silence", Fitted.silence)) | errors
                )
            previous = None
            for gate in np.unique(rows.gates[asked]).tolist():
                how = (
                    ("expert_failed", errors[gate]) if gate in errors else (fit.trouble, fit.reason)
                )
                if how != previous:
                    answers.remarks.append(Remark(gate, seat.name, *how))
                previous = how
    return answers


def _ask(
    fitted: Fitted,
    together: bool,
    history: History,
    rows: Rows,
    asked: Ints,
    errors: dict[int, str],
) -> tuple[Floats, Floats]:
    """The answers and the expert's own confidence. Where it raises, NaN and a note in `errors`."""
    gates = rows.gates[asked]
    if together or gates[0] == gates[-1]:
        try:
            quantiles, own = answer_of(fitted, history, gates, rows.leads[asked])
            with np.errstate(all="ignore"):
                return history.frame.transform.back(quantiles).astype(np.float32), own
        except Exception as error:  # no expert may stop a run
            if gates[0] == gates[-1]:
                errors[int(gates[0])] = describe(error)
                return np.full((len(asked), len(history.frame.levels)), np.nan), np.ones(len(asked))
    alone = [_ask(fitted, True, history, rows, asked[gates == g], errors) for g in np.unique(gates)]
    return np.concatenate([answer for answer, _ in alone]), np.concatenate(
        [own for _, own in alone]
    )
