"""The one path from sources to tables. Every run, backfill, rebuild and preview takes it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from ...core.errors import describe
from ...core.time.moments import NEVER, now
from ...storage.commit import Commit
from ..conditions import updating_conditions
from ..job import Job
from ..operations.delivery import deliver
from ..operations.watch import watch_sources
from ..plan import Plan, Span, make_plan
from ..requests import Replay, Request
from ..results import Drawn, Explained, Fits, Ingested, Learned, PoolForecasts, SpanInputs
from ..steps.explain import needs_explaining
from ..steps.retrain import retrain
from ..summary import Summary
from .ahead import working_ahead
from .commits import commit_evaluation, commit_observations
from .issued_gates import stage_weather_misses
from .locks import Locks
from .steps import DIRECT, Steps
from .workers import Workers

log = logging.getLogger(__name__)
progress = logging.getLogger("gridchorus.progress")
"""Its records have the arguments (name, how many are done, how many in all, of what)."""


def run_steps(
    job: Job,
    request: Request | Replay,
    steps: Steps = DIRECT,
    workers: Workers | None = None,
    locks: Locks | None = None,
) -> Summary:
    """Issue the gates of a request. The caller holds the lock, and has recovered the store.

    Given its `locks`, other writers are let in between spans.
    """
    plan, ingested = plan_and_ingest(job, request, steps)
    spans, issued, fits, fits_made = ingested.spans, [], Fits(), 0
    while spans:
        overtaken = False
        with working_ahead(job, spans, steps, workers) as ahead:
            for span in spans:
                _show_progress(job, ingested.spans, span.first)
                fits = _issue_span(job, span, fits, ahead)
                fits_made += fits.made
                issued.append(span)
                deliver_and_evaluate(job, steps)
                if overtaken := locks and span is not spans[-1] and locks.give_way([job]):
                    break
        spans = locks.resume(job, spans[0].plan) if locks and overtaken else []
    _show_progress(job, ingested.spans, NEVER)
    return finish_run(job, plan, replace(ingested, spans=issued), fits_made, steps)


def plan_and_ingest(job: Job, request: Request | Replay, steps: Steps) -> tuple[Plan, Ingested]:
    """Decide which gates to issue, and commit the new observations."""
    plan = make_plan(job, request, job.store.state())
    ingested = steps.ingest(job, plan)
    commit_observations(job, ingested)
    if plan.finishes_backfill and ingested.spans:
        # The first span overwrites `planned`. After a crash, this tells whose gates are whose.
        commit = job.commit()
        commit.state.warm_until = plan.late_from
        commit.finish()
    return plan, ingested


def _issue_span(job: Job, span: Span, earlier: Fits, steps: Steps) -> Fits:
    """Take one span from its fits to its commit. `earlier` are the fits of the span before."""
    inputs = SpanInputs.read(job, span)
    fits = steps.retrain(job, inputs, earlier)
    forecasts = steps.forecast(job, inputs, fits)
    learned, explained, drawn = from_experts_to_paths(job, inputs, fits, forecasts, steps)
    published = steps.publish(job, inputs, forecasts, learned, explained, drawn)
    steps.commit(job, span, learned, drawn, published)
    return fits


def from_experts_to_paths(
    job: Job, inputs: SpanInputs, fits: Fits, forecasts: PoolForecasts, steps: Steps
) -> tuple[Learned, Explained, Drawn]:
    """Take the steps between `forecast` and `publish`."""
    learned = steps.learn(job, inputs, forecasts)
    if not fits.serving and needs_explaining(job, inputs):  # a worker has left them in the cache
        fits = retrain(job, inputs, fits)
    explained = steps.explain(job, inputs, fits, forecasts, learned)
    processed = steps.postprocess(job, inputs, forecasts, learned)
    processed.conditions.set("step explanation", "step_failed", explained.problem, inputs.span.last)
    return learned, explained, steps.draw_paths(job, inputs, processed)


def finish_run(job: Job, plan: Plan, ingested: Ingested, fits_made: int, steps: Steps) -> Summary:
    """Do what is due after the last span, or in a run that had none."""
    if not ingested.spans:  # outcomes may have come, or a receiver may be back
        deliver_and_evaluate(job, steps)
    if plan.clock:
        with _failure_as_alert(job, "watch"):
            watch_sources(job, plan.clock)
    summary = Summary.of(job.series.name, ingested.spans, ingested.count, fits_made)
    return replace(summary, state=job.store.state().model_copy(update={"files": {}}))


def deliver_and_evaluate(job: Job, steps: Steps) -> None:
    """Hand on what has been committed, and score what can be. A failure is only an alert."""
    with _failure_as_alert(job, "delivery"):
        deliver(job)
    with _failure_as_alert(job, "evaluation"):
        if evaluated := steps.evaluate(job):
            commit_evaluation(job, evaluated, _try_to_split_misses(job, evaluated.staged))


def _try_to_split_misses(job: Job, commit: Commit) -> str:
    """Return what went wrong, if anything. The scores do not depend on it."""
    try:
        stage_weather_misses(job, commit)
    except Exception as error:
        return f"The misses of {job.series.name} could not be explained: {describe(error)}"
    return ""


@contextmanager
def _failure_as_alert(job: Job, name: str) -> Iterator[None]:
    """For work that must never hold up a gate. The next run tries it again."""
    problem = ""
    try:
        yield
    except Exception as error:
        log.warning(problem := f"The {name} of {job.series.name} failed: {describe(error)}")
    # A full disk has no room for the alert either.
    with suppress(OSError), updating_conditions(job) as conditions:
        conditions.set(f"step {name}", "step_failed", problem, now())


def _show_progress(job: Job, spans: list[Span], next_gate: int) -> None:
    done = sum(int((span.gates < next_gate).sum()) for span in spans)
    total = sum(len(span.gates) for span in spans)
    progress.debug("%s: %d of %d %s", job.series.name, done, total, "gates")
