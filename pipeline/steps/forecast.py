"""Step 3, forecast: ask every expert about every row of a span for which it is awake."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from ...aggregators.chain.chain import ExpertForecasts
from ...aggregators.chain.dependence import default_draws
from ...core.arrays import Floats, Mask, Times
from ...core.paths import Ranks, ranks_of
from ...core.plausible import PlausibleRange
from ...experts.base import Fitted
from ...experts.far.regression import FittedFarRegression
from ...experts.pool import PoolMember
from ..job import Job
from ..results import ExpertReport, Fit, Fits, PoolForecasts, SpanInputs
from .asking import Asker
from .missing_data import stopped_inputs


def forecast(job: Job, inputs: SpanInputs, fits: Fits) -> PoolForecasts:
    """Collect the forecasts. An expert sleeps where it raises, hangs, gives NaN or is absurd."""
    inputs = inputs._replace(history=inputs.history.unshared())  # its features go with this step
    rows, shape = inputs.rows, (len(inputs.rows), len(job.pool))
    quantiles = np.zeros((*shape, len(job.series.frame.levels)), np.float32)
    confidence, failed, reports = np.zeros(shape, np.float32), np.zeros(shape, bool), []
    short_of_data = _gates_short_of_data(job, inputs)
    plausible = PlausibleRange.at(inputs.history, rows.gates)
    with threadpool_limits(1):
        for place, member in enumerate(job.pool):
            if member.settings.asleep and not fits.serving[member.name]:
                # Switching an expert off clears its alert.
                reports.append(ExpertReport(inputs.span.first, member.name, "", ""))
            for fit, asked in fits.serving[member.name]:
                errors: dict[int, str] = {}
                if fit.fitted is None:
                    failed[asked, place] = fit.trouble == "expert_failed"
                else:
                    asker = Asker(member, fit.fitted, inputs)
                    answer, own = asker.ask(asked)
                    good = np.isfinite(answer).all(axis=1) & (own > 0)
                    answer = np.sort(answer, axis=1)
                    absurd, why = _absurd(answer, good, rows.gates[asked], plausible.of_rows(asked))
                    good &= ~absurd
                    quantiles[asked[good], place] = answer[good]
                    awake = fits.confidence[member.name][asked] * own
                    confidence[asked[good], place] = awake[good]
                    failed[asked[~good & (own > 0)], place] = True
                    silent = rows.gates[asked][failed[asked, place]].tolist()
                    silence = getattr(fit.fitted, "silence", Fitted.silence)
                    errors = dict.fromkeys(silent, silence) | why | asker.errors
                reports += _reports(member, fit, rows.gates[asked], errors, short_of_data)
    names = [member.name for member in job.pool]
    ranks = _ranks_of_scenarios(job, inputs, fits) if job.series.frame.schedule.is_far else None
    return PoolForecasts(ExpertForecasts(names, quantiles, confidence), failed, reports, ranks)


def _ranks_of_scenarios(job: Job, inputs: SpanInputs, fits: Fits) -> Ranks:
    """How the leads go together in the scenarios of the first expert that has any.

    A gate that no such expert answers gets the default dependence.
    """
    rows, frame = inputs.rows, job.series.frame
    draws = default_draws(frame, job.series.traits.error_memories, rows.leads - 1)
    waiting = np.ones(len(rows), dtype=bool)
    for member in (one for one in job.pool if one.mixed and not one.settings.domain):
        for fit, asked in fits.serving[member.name]:
            if isinstance(fit.fitted, FittedFarRegression) and len(asked := asked[waiting[asked]]):
                with suppress(Exception), np.errstate(all="ignore"):  # it is reported above
                    history = inputs.history.until(int(rows.gates[asked].max()))
                    draws[asked] = fit.fitted.scenarios(
                        history, rows.gates[asked], rows.leads[asked]
                    )
                    waiting[asked] = False
    return ranks_of(draws)


def _absurd(
    answer: Floats, answered: Mask, gates: Times, plausible: PlausibleRange
) -> tuple[Mask, dict[int, str]]:
    """The rows whose answer is absurd, and for each of their gates the first such value."""
    values, why = plausible.absurd_values(answer), {}
    absurd = answered & ~np.isnan(values)
    for row in np.flatnonzero(absurd).tolist():
        if (gate := int(gates[row])) not in why:
            record = plausible.record_in_words(row)
            why[gate] = f"Its answer of {values[row]:.6g} is absurd, as {record}."
    return absurd, why


def _gates_short_of_data(job: Job, inputs: SpanInputs) -> set[int]:
    history, gates = inputs.history, inputs.span.gates
    stopped = stopped_inputs(job.series, history, gates).values()
    return set(gates[np.any([history.stale(gates), *stopped], axis=0)].tolist())


def _reports(
    member: PoolMember, fit: Fit, gates: Times, errors: dict[int, str], short_of_data: set[int]
) -> Iterator[ExpertReport]:
    """One at the first gate, and one at each change."""
    previous = None
    for gate in np.unique(gates).tolist():
        how = ("expert_failed", errors[gate]) if gate in errors else (fit.trouble, fit.reason)
        if gate in short_of_data and errors.get(gate) == Fitted.silence:
            how = ("expert_without_data", "")  # the outage is the fault, and has its own alert
        if how != previous:
            yield ExpertReport(gate, member.name, *how)
        previous = how
