"""The one path from sources to tables. Every run, backfill, rebuild and preview takes it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...core.errors import describe
from ...core.time.moments import now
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
from .steps import DIRECT, Steps
from .workers import Workers

log = logging.getLogger(__name__)
progress = logging.getLogger("gridchorus.progress")
"""Its records have the arguments (name, how many are done, how many in all, of what)."""


def run_steps(
    job: Job, request: Request | Replay, steps: Steps = DIRECT, workers: Workers | None = None
) -> Summary:
    """Issue the gates of a request. The caller holds the lock, and has recovered the store."""
    plan = make_plan(job, request, job.store.state())
    ingested = steps.ingest(job, plan)
    commit_observations(job, ingested)

    fits, fits_made = Fits(), 0
    with working_ahead(job, ingested.spans, steps, workers) as steps:
        for span in _with_progress(job, ingested.spans):
            inputs = SpanInputs.read(job, span)
            fits = steps.retrain(job, inputs, fits)
            forecasts = steps.forecast(job, inputs, fits)
            learned, explained, drawn = from_experts_to_paths(job, inputs, fits, forecasts, steps)
            published = steps.publish(job, inputs, forecasts, learned, explained, drawn)
            steps.commit(job, span, learned, drawn, published)
            del inputs, forecasts, learned, explained, drawn, published  # a month of them is large
            fits_made += fits.made
            deliver_and_evaluate(job, steps)

    return finish_run(job, plan, ingested, fits_made, steps)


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
    return Summary.of(job.series.name, ingested.spans, ingested.count, fits_made)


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


def _with_progress(job: Job, spans: list[Span]) -> Iterator[Span]:
    done, total = 0, sum(len(span.gates) for span in spans)
    for span in spans:
        progress.debug("%s: %d of %d %s", job.series.name, done, total, "gates")
        yield span
        done += len(span.gates)
    progress.debug("%s: %d of %d %s", job.series.name, done, total, "gates")
