"""Step 4: run the chain of learners over a span, and commit what it issued."""

from dataclasses import replace

import numpy as np

from ...aggregators.chain.chain import Chain, ExpertForecasts, Issued
from ...configs.experts import External
from ...core.arrays import Floats, Mask
from ...core.history import History
from ...core.names import CLIMATOLOGY, RANDOM_WALK, UNIFORM, delivered_name
from ...core.time.moments import DAY, NEVER, month_start
from ...core.time.schedule import Rows
from ...core.transform import Transform
from ...storage.commit import Commit
from ...storage.events import Event
from ...storage.fits import FitCache
from ...storage.store import CHECKPOINT
from ..conditions import Conditions
from ..job import Job, Span
from .forecast import Answers
from .publish import STATUSES, SpanTables
from .retrain import EARLIER_FITS, fit_key
from .status import joined_reasons, outside_bounds, statuses


def aggregate(job: Job, span: Span, staged_answers: str) -> None:
    commit = job.commit()
    state, series, folder = commit.state, job.series, job.store.folder
    if state.last_gate is not None and state.last_gate >= span.last:
        return  # a retry after the commit
    history, rows, chain = job.history(span.first), span.rows(job), _resumed(job, commit, span)
    answers, conditions = Answers.staged(folder, staged_answers), Conditions(commit)
    if state.first_gate is None:
        conditions.events.append(Event(span.first, "info", "started", "The first gate was issued."))
        state.first_gate = span.first
        state.warm_until = 0 if span.late_from == NEVER else span.late_from
    said, transform = voices(job, answers), series.frame.transform
    detailed = (rows.gates % DAY < series.frame.schedule.every) | (rows.gates == state.first_gate)
    issued = learn(chain, history, rows, said, detailed)

    nobody = issued.experts.confidence.sum(axis=1) == 0
    published = np.where(nobody[:, None], _last_resort(job, said), transform.back(issued.published))
    status, reasons = statuses(job, history, rows, answers, nobody, conditions)
    origins, tables = span.origins(rows.gates), SpanTables(series, rows)
    experts = _in_unit(issued.experts, transform)
    references = (
        _in_unit(_uniform(issued.experts).beside(issued.members), transform)
        .beside(said.only([member.name for member in job.pool if not member.mixed]))
        .beside(_as_delivered(job, said))
    )
    for table, new in {
        "forecasts": tables.forecasts(published, status, reasons, origins),
        "expert_forecasts": tables.answers("expert", experts),
        "reference_forecasts": tables.answers("forecaster", references),
        "weights": tables.weights(experts.names, issued.mixed.weights),
        "level_weights": tables.level_weights(experts.names, issued.mixed, detailed),
    }.items():
        commit.append(table, new, at=span.first)
    outcomes = transform.back(issued.outcomes)
    conditions.events += outside_bounds(series.aggregator.bounds, outcomes, span.last)
    in_pool = {f"expert {member.name}" for member in job.pool}
    for subject in [s for s in state.conditions if s.startswith("expert ") and s not in in_pool]:
        conditions.set(subject, "", "", span.first)

    commit.keep_learners(chain.save(), span.last)
    state.last_gate, state.planned = span.last, max(span.last, span.planned)
    state.status = STATUSES[status[rows.gates == span.last].max()]
    state.reason = joined_reasons(reasons[np.searchsorted(rows.gates, span.last) :])
    state.unscored = sorted({*state.unscored, *(rows.gates // DAY * DAY).tolist()})
    if series.publish:
        state.undelivered += np.unique(rows.gates[origins > 0]).tolist()
    conditions.finish()
    folder.remove(staged_answers)
    FitCache(folder).prune(
        {fit_key(job, member) for member in job.pool}, span.last, EARLIER_FITS + 1
    )


def voices(job: Job, answers: Answers) -> ExpertForecasts:
    return ExpertForecasts(
        [member.name for member in job.pool], answers.quantiles, answers.confidence
    )


def learn(
    chain: Chain, history: History, rows: Rows, said: ExpertForecasts, detailed: Mask
) -> Issued:
    working = replace(said, quantiles=history.frame.transform.forward(said.quantiles))
    return chain.run(history, rows, working, detailed)


def _resumed(job: Job, commit: Commit, span: Span) -> Chain:
    chain, last_gate = job.chain(), commit.state.last_gate
    if last_gate is not None:
        saved, _ = job.store.learners()
        if np.ptp(month_start(np.array([last_gate, span.first]))):
            commit.keep_learners(saved, last_gate, CHECKPOINT)
        chain.restore(saved)
    return chain


def _last_resort(job: Job, said: ExpertForecasts) -> Floats:
    baseline = said.only([RANDOM_WALK if job.series.kind == "price" else CLIMATOLOGY])
    return np.where(baseline.confidence, baseline.quantiles[:, 0], np.nan)


def _in_unit(some: ExpertForecasts, transform: Transform) -> ExpertForecasts:
    return replace(some, quantiles=transform.back(some.quantiles))


def _uniform(experts: ExpertForecasts) -> ExpertForecasts:
    awake = (experts.confidence > 0).sum(axis=1)[:, None]
    mean = experts.quantiles.sum(axis=1, dtype=np.float64) / awake.clip(min=1)
    return ExpertForecasts(
        [UNIFORM],
        mean[:, None].astype(experts.quantiles.dtype),
        awake.clip(max=1).astype(np.float32),
    )


def _as_delivered(job: Job, said: ExpertForecasts) -> ExpertForecasts:
    """The points of external experts, before they get a spread."""
    theirs = said.only(
        [member.name for member in job.pool if isinstance(member.settings, External)]
    )
    is_point = theirs.quantiles[:, :, 0] == theirs.quantiles[:, :, -1]
    return ExpertForecasts(
        list(map(delivered_name, theirs.names)), theirs.quantiles, theirs.confidence * is_point
    )
