"""Totals and their members, which go through the steps side by side, a span at a time."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...core.arrays import Times
from ...core.errors import GridchorusError, describe
from ...core.time.schedule import SPAN_ROWS
from ..job import Job
from ..plan import Plan, Span
from ..requests import Replay, Request
from ..results import Drawn, Explained, Fits, Ingested, Learned, PoolForecasts, SpanInputs
from ..steps.reconcile import reconcile
from ..summary import Summary
from .ahead import forecast_on_worker
from .locks import Locks
from .run import deliver_and_evaluate, finish_run, from_experts_to_paths, plan_and_ingest, progress
from .steps import DIRECT, Steps
from .workers import Submit, Workers

log = logging.getLogger(__name__)


@dataclass
class _Run:
    """One series on its way."""

    job: Job
    plan: Plan
    ingested: Ingested
    """Its spans are those that are still planned, since another writer last had the store."""
    issued: list[Span] = field(default_factory=list)
    fits: Fits = field(default_factory=Fits)
    fits_made: int = 0

    @property
    def gates(self) -> Times:
        return np.concatenate([np.empty(0, np.int64), *(s.gates for s in self.ingested.spans)])

    def span(self, gates: Times) -> Span | None:
        """These gates, if they are among those that it is to issue."""
        return Span(gates, self.ingested.spans[0].plan) if gates[0] in self.gates else None

    def finish(self, steps: Steps) -> Summary:
        done = replace(self.ingested, spans=self.issued)
        return finish_run(self.job, self.plan, done, self.fits_made, steps)


class Failures(dict[str, Summary]):
    """The series that have failed, by name. They take no further part."""

    @contextmanager
    def of(self, job: Job) -> Iterator[None]:
        """Note an error as this series' failure, and go on."""
        try:
            yield
        except Exception as error:
            self[job.series.name] = Summary.failed(job.series.name, error)


def run_together(
    jobs: list[Job],
    requests: Sequence[Request | Replay],
    steps: Steps = DIRECT,
    workers: Workers | None = None,
    locks: Locks | None = None,
) -> list[Summary]:
    """`run_steps` for series that totals join, each with its request.

    One that fails does not stop the others. The members must come before the totals, since a total
    reads their outcomes.
    """
    runs, failed = [], Failures()
    for job, request in zip(jobs, requests, strict=True):
        with failed.of(job):
            runs.append(_Run(job, *plan_and_ingest(job, request, steps)))
    spans = _common_spans(runs)
    name, total = jobs[-1].series.name, len(spans)
    with _workers_if_any(workers if spans else None, runs) as submit:
        while spans:
            progress.debug("%s: %d of %d %s", name, max(total - len(spans), 0), total, "spans")
            gates = spans.pop(0)
            if due := [(run, span) for run in _sound(runs, failed) if (span := run.span(gates))]:
                _issue(jobs, due, steps, submit, failed)
            if locks and spans and locks.give_way([run.job for run in _sound(runs, failed)]):
                spans = _resume(_sound(runs, failed), locks, failed)
    progress.debug("%s: %d of %d %s", name, total, total, "spans")
    summaries = {run.job.series.name: run.finish(steps) for run in _sound(runs, failed)}
    return [(summaries | failed)[job.series.name] for job in jobs]


def _sound(runs: list[_Run], failed: Failures) -> list[_Run]:
    return [run for run in runs if run.job.series.name not in failed]


def _resume(runs: list[_Run], locks: Locks, failed: Failures) -> list[Times]:
    """The spans that are left, now that another writer has had the stores."""
    for run in (run for run in runs if run.ingested.spans):
        with failed.of(run.job):
            spans = locks.resume(run.job, run.ingested.spans[0].plan)
            run.plan = replace(run.plan, state=run.job.store.state())
            run.ingested = replace(run.ingested, spans=spans)
    return _common_spans(_sound(runs, failed))


def _issue(
    jobs: list[Job],
    due: list[tuple[_Run, Span]],
    steps: Steps,
    submit: Submit | None,
    failed: Failures,
) -> None:
    """Issue the same gates for every series in `due`."""
    drafts: list[tuple[Job, SpanInputs, PoolForecasts, Learned, Explained]] = []
    drawn: dict[str, Drawn] = {}
    waiting = [submit and forecast_on_worker(submit, run.job, span) for run, span in due]
    for (run, span), from_worker in zip(due, waiting, strict=True):
        with failed.of(job := run.job):
            inputs = SpanInputs.read(job, span)
            forecasts, made = (from_worker or partial(_forecast_here, run, inputs, steps))()
            run.fits_made += made
            run.issued.append(span)
            learned, explained, drawn[job.series.name] = from_experts_to_paths(
                job, inputs, run.fits, forecasts, steps
            )
            run.fits = Fits(unsaved=run.fits.unsaved)
            # The experts' features are large.
            inputs = inputs._replace(
                history=inputs.history.unshared(), metered=inputs.metered.unshared()
            )
            drafts.append((job, inputs, forecasts, learned, explained))
    drawn = reconcile(jobs, drafts[0][1].rows, drawn) if drafts else {}
    for job, inputs, forecasts, learned, explained in drafts:
        with failed.of(job):
            final = drawn[job.series.name]
            published = steps.publish(job, inputs, forecasts, learned, explained, final)
            steps.commit(job, inputs.span, learned, final, published)
    for job, *_ in drafts:
        if job.series.name not in failed:
            deliver_and_evaluate(job, steps)
            job.store.written = {}  # or every member's last tables would stay in memory


def _forecast_here(run: _Run, inputs: SpanInputs, steps: Steps) -> tuple[PoolForecasts, int]:
    run.fits = steps.retrain(run.job, inputs, run.fits)
    return steps.forecast(run.job, inputs, run.fits), run.fits.made


def _common_spans(runs: list[_Run]) -> list[Times]:
    """Cut all the gates that are due so that each series has the whole of a span, or none of it."""
    if not (of_each := [run.gates for run in runs if run.ingested.spans]):
        return []
    schedule, gates = runs[0].job.series.frame.schedule, np.unique(np.concatenate(of_each))
    issued_from = [run.plan.state.first_gate or 0 for run in runs]
    issued_to = [(run.plan.state.last_gate or 0) + 1 for run in runs]
    ends = [end for some in of_each for end in (some[0], some[-1] + 1)]
    cuts = np.unique(np.searchsorted(gates, [*issued_from, *issued_to, *ends]))
    most_rows = min(SPAN_ROWS, 3 * SPAN_ROWS // len(runs))
    return [span for a, b in pairwise(cuts) for span in schedule.spans(gates[a:b], most_rows)]


@contextmanager
def _workers_if_any(workers: Workers | None, runs: list[_Run]) -> Iterator[Submit | None]:
    with ExitStack() as stack:
        submit = None
        try:
            if workers and workers.at_once > 1:
                submit = stack.enter_context(workers.started())
        except GridchorusError as error:
            if not runs[0].plan.clock:
                raise
            log.warning("%s Going on without workers, so as not to miss the gate.", describe(error))
        yield submit
