"""Step 4: run the chain of learners over a span, and commit what it issued."""

from dataclasses import replace

import numpy as np

from ..aggregators.chain import Voices
from ..configs.experts import External
from ..core.arrays import Mask
from ..core.history import History
from ..core.names import CLIMATOLOGY, RANDOM_WALK, UNIFORM, delivered_name
from ..core.schedule import Rows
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
    transform, first_gate = series.frame.transform, state.first_gate or span.first
    said = Voices([seat.name for seat in job.seats], answers.quantiles, answers.confidence)
    count = sum(seat.mixed for seat in job.seats)  # those come first
    references = said.only(said.names[count:]).beside(_as_delivered(job, said))
    last_resort = said.only([RANDOM_WALK if series.kind == "price" else CLIMATOLOGY])

    chain = job.chain()
    if state.last_gate is not None:
        chain.restore(job.store.learners())
    detailed = (rows.gates % DAY < series.frame.schedule.every) | (rows.gates == first_gate)
    issued = chain.run(
        history, rows, replace(said, quantiles=transform.forward(said.quantiles)), detailed
    )

    nobody, published = (
        issued.experts.confidence.sum(axis=1) == 0,
        transform.back(issued.published.copy()),
    )
    published[nobody] = np.where(last_resort.confidence, last_resort.quantiles[:, 0], np.nan)[
        nobody
    ]
    stale, blind = history.stale(rows.gates), _blind(history, rows)
    status = np.where(nobody, 2, stale | blind | answers.failed[:, :count].any(axis=1))
    experts, others = (
        replace(voices, quantiles=transform.back(voices.quantiles))
        for voices in (issued.experts, _uniform(issued.experts).beside(issued.members))
    )

    tables = SpanTables(series, rows)
    for table, new in {
        "forecasts": tables.forecasts(published, status, span.origins(rows.gates)),
        "expert_forecasts": tables.answers("expert", experts),
        "reference_forecasts": tables.answers("forecaster", others.beside(references)),
        "weights": tables.weights(experts.names, issued.mixed.weights),
        "level_weights": tables.level_weights(experts.names, issued.mixed, detailed),
    }.items():
        commit.append(table, new, at=span.first)
    outcomes = transform.back(issued.outcomes)
    append_events(commit, span_events(series, state, rows, answers, stale, blind, nobody, outcomes))
    commit.keep_learners(chain.save())
    state.first_gate, state.last_gate = first_gate, span.last
    state.unscored = sorted({*state.unscored, *(rows.gates // DAY * DAY).tolist()})
    commit.finish()
    folder.remove(staged_answers)
    FitCache(folder).prune({fit_key(job, seat) for seat in job.seats}, span.last, EARLIER_FITS + 1)


def _uniform(experts: Voices) -> Voices:
    awake = (experts.confidence > 0).sum(axis=1)[:, None]
    mean = experts.quantiles.sum(axis=1, dtype=np.float64) / awake.clip(min=1)
    return Voices(
        [UNIFORM],
        mean[:, None].astype(experts.quantiles.dtype),
        awake.clip(max=1).astype(np.float32),
    )


def _as_delivered(job: Job, said: Voices) -> Voices:
    """The points of external experts, before they get a spread."""
    theirs = said.only([seat.name for seat in job.seats if isinstance(seat.settings, External)])
    is_point = theirs.quantiles[:, :, 0] == theirs.quantiles[:, :, -1]
    return Voices(
        list(map(delivered_name, theirs.names)), theirs.quantiles, theirs.confidence * is_point
    )


def _blind(history: History, rows: Rows) -> Mask:
    """Where an input that should be foreseen is not."""
    missing = (np.isnan(history.values(rows.gates, rows.slots, n)) for n in history.frame.foreseen)
    return np.any([np.zeros(len(rows), dtype=bool), *missing], axis=0)
