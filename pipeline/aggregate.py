"""Step 4: run the chain of learners over a span, and commit what it issued."""

import numpy as np

from ..core.arrays import Floats
from ..core.names import CLIMATOLOGY, RANDOM_WALK, UNIFORM
from ..core.times import DAY
from ..storage.events import append_events
from ..storage.fits import FitCache
from .conditions import span_events
from .forecast import Answers
from .job import Job, Span
from .retrain import EARLIER_FITS, fit_key
from .tables import SpanTables


def aggregate(job: Job, span: Span, staged_answers: str) -> None:
    commit = job.commit()
    state, series, folder = commit.state, job.series, job.store.folder
    if state.last_gate is not None and state.last_gate >= span.last:
        return  # a retry after the commit
    history, rows = job.history(span.first), span.rows(job)
    answers = Answers.staged(folder, staged_answers)
    names = [seat.name for seat in job.seats]
    count = sum(seat.mixed for seat in job.seats)  # those come first
    quantiles, confidence = answers.quantiles[:, :count], answers.confidence[:, :count]

    chain = job.chain()
    if state.last_gate is not None:
        chain.restore(job.store.learners())
    first_gate = state.first_gate or span.first
    detailed = (rows.gates % DAY < series.frame.schedule.every) | (rows.gates == first_gate)
    transform = series.frame.transform
    working = transform.forward(quantiles)
    issued = chain.run(history, rows, working, confidence, detailed)

    awake = (confidence > 0).sum(axis=1)
    nobody = awake == 0
    published = transform.back(issued.mixed.quantiles.copy())
    published[nobody] = _last_resort(
        answers, names.index(RANDOM_WALK if series.kind == "price" else CLIMATOLOGY)
    )[nobody]
    stale = history.stale(rows.gates)
    status = np.where(nobody, 2, stale | answers.failed[:, :count].any(axis=1))
    uniform = transform.back(working.sum(axis=1, dtype=float) / awake.clip(min=1)[:, None])

    tables = SpanTables(series, rows)
    for table, new in {
        "forecasts": tables.forecasts(published, status, span.origins(rows.gates)),
        "expert_forecasts": tables.answers("expert", names[:count], quantiles, confidence),
        "reference_forecasts": tables.answers(
            "forecaster",
            [UNIFORM, *names[count:]],
            np.concatenate([uniform[:, None], answers.quantiles[:, count:]], axis=1),
            np.column_stack([awake.clip(max=1), answers.confidence[:, count:]]),
        ),
        "weights": tables.weights(names[:count], issued.mixed.weights),
        "level_weights": tables.level_weights(names[:count], issued.mixed, detailed),
    }.items():
        commit.append(table, new, at=span.first)
    append_events(
        commit,
        span_events(series, state, rows, answers, stale, nobody, transform.back(issued.outcomes)),
    )
    commit.keep_learners(chain.save())
    state.first_gate, state.last_gate = first_gate, span.last
    state.unscored = sorted({*state.unscored, *(rows.gates // DAY * DAY).tolist()})
    commit.finish()
    folder.remove(staged_answers)
    FitCache(folder).prune({fit_key(job, seat) for seat in job.seats}, span.last, EARLIER_FITS + 1)


def _last_resort(answers: Answers, place: int) -> Floats:
    return np.where(answers.confidence[:, place, None] > 0, answers.quantiles[:, place], np.nan)
