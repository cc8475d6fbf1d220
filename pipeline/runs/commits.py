"""The three commits of a run: new observations, each span, and the evaluation."""

from copy import deepcopy

import numpy as np

from ...core.history import TARGET
from ...core.time.moments import NEVER
from ...storage.commit import Commit
from ...storage.fits import FitCache
from ...storage.layout import STATUSES
from ...storage.learners import save_parts, save_whole
from ...storage.observations import append_versions, drop_old_vintages
from ...storage.store import JOURNAL
from ..changes import stored_series
from ..conditions import Conditions, joined_reasons
from ..job import Job
from ..operations.watch import watch_drift, watch_limits
from ..plan import Span
from ..results import Drawn, Evaluated, Ingested, Learned, Published
from ..steps.retrain import EARLIER_FITS, fit_key
from ..unscored import note_gates, note_intervals, note_outcomes


def commit_observations(job: Job, ingested: Ingested, describe: bool = True) -> None:
    """Append the new versions, and with `describe` record the job's settings as the store's."""
    if describe:
        _drop_fits_of_other_adjustments(job)
        job.store.describe(job.series.resolved())
    has_news = ingested.versions or ingested.conditions.events or ingested.conditions.changed
    if not has_news and ingested.sources is None:
        return
    commit = job.commit()
    if ingested.sources is not None:
        commit.state.sources = ingested.sources
    for name, new in ingested.versions.items():
        append_versions(commit, name, new)
        if name == TARGET:
            note_outcomes(commit.state, job.series, new)
        elif name in job.series.cost_sources:
            note_intervals(commit.state, job.series, new["start"].to_numpy())
    if ingested.versions:
        earliest = min(int(new["known_at"].min()) for new in ingested.versions.values())
        FitCache(job.store).drop_from(earliest)
    ingested.conditions.add_to(commit)
    commit.finish()


def _drop_fits_of_other_adjustments(job: Job) -> None:
    """A fit that should have seen an adjustment, or saw one that is gone, is made again."""
    before = stored_series(job) or job.series
    if edited := set(before.known_changes.listed) ^ set(job.series.known_changes.listed):
        FitCache(job.store).drop_from(min(max(one.known_at, one.start) for one in edited))


def commit_span(job: Job, span: Span, learned: Learned, drawn: Drawn, published: Published) -> None:
    """Make a span's forecasts final, together with the learners that have seen them."""
    commit, plan, processed = job.commit(), span.plan, drawn.processed
    state = commit.state
    if state.last_gate is not None and state.last_gate >= span.last:
        return  # a retry, after the commit had been made
    for table, rows in published.items():
        commit.append(table, rows, at=span.first)
    if learned.is_journal:
        commit.keep_learners(learned.learners | drawn.dependence, span.last, JOURNAL)
        save_parts(commit, learned.parts_due, drawn.dependence, span.last)
    else:
        save_whole(commit, learned.learners | drawn.dependence, span.last)

    if state.first_gate is None:
        state.first_gate = span.first
        state.warm_until = 0 if plan.late_from == NEVER else plan.late_from
    last_rows = len(job.series.frame.schedule.rows(span.gates[-1:]))
    state.last_gate, state.planned = span.last, (plan.end or 0) - 1
    state.status = STATUSES[processed.status[-last_rows:].max()]
    state.reason = joined_reasons(processed.reasons[-last_rows:])
    note_gates(state, job.series, span.gates)
    if job.series.publish:
        state.undelivered += span.gates[np.nonzero(plan.origins(span.gates))].tolist()
    conditions = deepcopy(processed.conditions)  # a retry must find them as they were
    state.chances = watch_limits(job.series, published.get("chances"), conditions, span.last)
    conditions.add_to(commit)
    commit.finish()
    keys = {fit_key(job, member) for member in job.models}
    # Beside the earlier fits there is the one that serves, and perhaps the next.
    FitCache(job.store).prune(keys, span.last, EARLIER_FITS + 2)


def commit_evaluation(job: Job, evaluated: Evaluated | None, problem: str = "") -> None:
    """Finish what `evaluate` has staged, with the alerts on drift and the retention.

    `problem` says why the misses could not be explained.
    """
    if evaluated is None:
        return
    commit, conditions = evaluated.staged, Conditions(evaluated.staged.state)
    watch_drift(job.series.traits, evaluated.daily_totals, conditions, commit.state.last_gate or 0)
    conditions.set("step misses", "step_failed", problem, commit.state.last_gate or 0)
    _drop_old_rows(job, commit)
    conditions.add_to(commit)
    commit.finish()


def _drop_old_rows(job: Job, commit: Commit) -> None:
    """Apply `[retention]`. Our own forecasts always stay."""
    retention, last_gate = job.series.retention, commit.state.last_gate or 0
    if retention.expert_forecasts:
        for table in ("expert_forecasts", "reference_forecasts", "level_weights"):
            commit.drop_before(table, last_gate - retention.expert_forecasts)
    if retention.weather_forecasts:
        drop_old_vintages(commit, last_gate - retention.weather_forecasts)
