"""Step 6, postprocess: from the learners' mix to the numbers and the status that go out."""

import numpy as np

from ...aggregators.chain.chain import ExpertForecasts
from ...configs.series import Series
from ...core.arrays import Floats, Mask, Times
from ...core.plausible import PlausibleRange
from ...core.time.grid import TradingGrid
from ...core.time.schedule import Rows
from ...experts.recent_days import RecentDays, peak_before_shift
from ...storage.events import Event
from ...storage.layout import STATUSES
from ..conditions import Conditions
from ..job import Job
from ..results import Learned, PoolForecasts, Processed, SpanInputs
from ..summary import listed
from .inputs.costs import levels_to_bid
from .inputs.unlearned import unlearned
from .status import statuses

_DEGRADED, _FALLBACK = STATUSES.index("degraded"), STATUSES.index("fallback")


def postprocess(job: Job, inputs: SpanInputs, pool: PoolForecasts, learned: Learned) -> Processed:
    """Bring the mix to the target's unit, fall back where needed, check the result, and say why."""
    series, issued, conditions = job.series, learned.issued, Conditions(inputs.state)
    if inputs.state.first_gate is None:
        started = Event(inputs.span.first, "info", "started", "The first gate was issued.")
        conditions.events.append(started)
    nobody = issued.experts.confidence.sum(axis=1) == 0
    baseline = pool.forecasts.only([series.traits.fallback])
    fallback = np.where(baseline.confidence, baseline.quantiles[:, 0], np.nan)
    quantiles = np.where(nobody[:, None], fallback, series.frame.transform.back(issued.published))
    status, reasons = statuses(job, inputs, pool, nobody, conditions)

    rows, adjustments = inputs.rows, series.known_changes
    plausible = PlausibleRange.at(inputs.history, rows.gates)
    of_metered = PlausibleRange.at(inputs.metered, rows.gates) if adjustments else plausible
    floor, ceiling = limits = _floor_and_ceiling(series, of_metered)
    unbounded = np.tile([-np.inf, np.inf], (len(quantiles), 1))
    bounds = adjustments.put_back(plausible.clipped(unbounded), rows.gates, rows.slots)
    bid_levels, without_costs = levels_to_bid(series, inputs.history, rows)
    processed = Processed(
        quantiles,
        status,
        reasons,
        conditions,
        bounds.clip(floor, ceiling),
        bid_levels,
        pool.scenario_ranks,
        adjustment=np.zeros(len(rows)),
    )
    _degrade("missing_cost", without_costs, rows.gates, processed)
    _degrade(
        "unlearned_input", unlearned(job, inputs.history, rows, conditions), rows.gates, processed
    )
    # Until the adjustments are put back, leave room for what they will add or take off.
    lowest, highest = adjustments.taken_off(limits, rows.gates[:, None], rows.slots[:, None])
    np.clip(quantiles, np.minimum(floor, lowest), np.maximum(ceiling, highest), out=quantiles)
    if _is_load(series):
        _doubt_vendors(job, inputs, pool, issued.experts, processed)
        _follow_new_level(inputs, processed)
    _mend_absurd_rows(inputs, processed, plausible)
    _adjust(series, inputs.rows, processed, of_metered, limits)
    np.clip(quantiles, floor, ceiling, out=quantiles)  # the settings have the last word

    if expected := series.aggregator.bounds:
        outcomes = series.frame.transform.back(issued.outcomes)
        conditions.events += _outside_bounds(expected, outcomes, inputs.span.last)
    return processed


def _is_load(series: Series) -> bool:
    return not isinstance(series.frame.grid, TradingGrid)


def _floor_and_ceiling(series: Series, plausible: PlausibleRange) -> Floats:
    """(2, row, 1). The floor is by default 0 for a load that has no negative outcome on record."""
    floor = np.where(_is_load(series) & (plausible.lowest >= 0), 0.0, -np.inf)
    if series.floor is not None:
        floor[:] = series.floor
    ceiling = np.full(len(floor), np.inf if series.ceiling is None else series.ceiling)
    return np.array([floor, ceiling])[:, :, None]


def _adjust(
    series: Series, rows: Rows, processed: Processed, plausible: PlausibleRange, limits: Floats
) -> None:
    """Put the adjustments back, and mark the rows that they take far from all outcomes so far."""
    adjustments, sentences = series.known_changes, {}
    if adjustments:
        middle, (floor, ceiling) = np.searchsorted(series.frame.levels, 0.5), limits[:, :, 0]
        base = processed.quantiles[:, middle].astype(np.float64)
        median = adjustments.put_back(base, rows.gates, rows.slots)
        processed.quantiles[:] = adjustments.put_back(processed.quantiles, rows.gates, rows.slots)
        processed.adjustment[:] = np.nan_to_num(median - base)
        is_far = (median < np.maximum(plausible.lower, floor)) | (
            median > np.minimum(plausible.upper, ceiling)
        )
        for row in np.flatnonzero(is_far & (processed.adjustment != 0)).tolist():
            causes = adjustments.in_force(int(rows.gates[row]), rows.slots[[row]])
            sentences[row] = (
                f"The adjustment for {listed([one.reason for one in causes])} takes the forecast "
                f"to {median[row]:.6g}, and {plausible.record_in_words(row)}."
            )
    _degrade("large_adjustment", sentences, rows.gates, processed)


def _doubt_vendors(
    job: Job, inputs: SpanInputs, pool: PoolForecasts, mixed: ExpertForecasts, processed: Processed
) -> None:
    """Mark the gates at which an external forecast pulls the mix far from our own experts.

    Far is more, on average over the gate, than a share of our experts' 90% interval, and than a
    quarter of the first baseline's. The numbers stay, as the vendor may know more than we do.
    """
    gates, frame = inputs.rows.gates, inputs.history.frame
    baselines = [baseline.kind for baseline in job.series.traits.baselines]
    vendors = [one.label for one in job.series.vendors if one.is_mixed]
    own = [name for name in mixed.names if name not in (*vendors, *baselines)]
    levels = np.searchsorted(frame.levels, [0.0499, 0.4999, 0.9499])
    sentences: dict[int, str] = {}

    def medians_and_widths(some: ExpertForecasts, names: list[str]) -> list[np.ma.MaskedArray]:
        """Both are (row, expert), in the target's unit, and masked where the expert sleeps."""
        places = [some.names.index(name) for name in names]
        quantiles = some.quantiles[:, :, levels][:, places]
        low, median, high = (frame.transform.back(quantiles) if some is mixed else quantiles).T
        asleep = some.confidence[:, places] == 0
        return [np.ma.masked_array(values.T, asleep) for values in (median, high - low)]

    if vendors and own:
        ours, our_width = (np.ma.median(one, axis=1) for one in medians_and_widths(mixed, own))
        theirs, _ = medians_and_widths(pool.forecasts, vendors)
        _, naive_width = medians_and_widths(pool.forecasts, baselines[:1])
        share = (1 + 1 / np.sqrt(frame.schedule.lanes)) / 2  # a mean of many leads varies less
        allowed = np.ma.maximum(share * our_width, naive_width[:, 0] / 4)
        distance = np.ma.filled(abs(theirs - ours[:, None]), 0)
        pull = np.ma.minimum(abs(processed.quantiles[:, levels[1]] - ours), distance.max(axis=1))
        firsts = np.unique(gates, return_index=True)[1]
        is_far = np.add.reduceat(np.ma.filled(pull - allowed, 0), firsts) > 0
        for gate in gates[firsts[is_far]]:
            rows = np.flatnonzero(gates == gate)
            worst, vendor = np.unravel_index(distance[rows].argmax(), distance[rows].shape)
            sentence = (
                f"The mix follows {vendors[vendor]}, which says {theirs[rows[worst], vendor]:.6g} "
                f"where the other experts say {ours[rows[worst]]:.6g}."
            )
            sentences |= dict.fromkeys(rows.tolist(), sentence)
    _degrade("vendor_far_off", sentences, gates, processed)


def _follow_new_level(inputs: SpanInputs, processed: Processed) -> None:
    """Where the load has a new level and the forecast has not followed, publish the recent days."""
    rows, history, levels = inputs.rows, inputs.history, inputs.history.frame.levels
    gates, gate_of_row = np.unique(rows.gates, return_inverse=True)
    old_peak = peak_before_shift(history, gates)[gate_of_row]
    shifted, sentences = np.flatnonzero(np.isfinite(old_peak)), {}
    if len(shifted):
        recent = RecentDays.at(history, rows.gates[shifted], rows.slots[shifted])
        behind = recent.contradict(processed.quantiles[shifted], levels)
        processed.quantiles[shifted[behind]] = recent.quantiles(levels)[behind]
        processed.status[shifted[behind]] = _FALLBACK
        sentences = {
            row: f"The load has moved to a new level, from peaks of {old_peak[row]:.6g} to "
            f"{peak:.6g}. The experts have not followed yet, so the last days are repeated."
            for row, peak in zip(shifted[behind].tolist(), recent.peak[behind], strict=True)
        }
    _report("new_level", sentences, rows.gates, processed)


def _mend_absurd_rows(inputs: SpanInputs, processed: Processed, plausible: PlausibleRange) -> None:
    """The last check. Cut off absurd tails, and replace a row that is missing or wholly absurd."""
    rows, history, quantiles = inputs.rows, inputs.history, processed.quantiles
    middle, sentences = quantiles[:, quantiles.shape[1] // 2], {}
    lost: Mask = ~np.isfinite(quantiles).all(axis=1) & np.isfinite(plausible.lowest)
    lost |= (middle < plausible.lower) | (middle > plausible.upper)
    for row in np.flatnonzero(lost).tolist():
        fault = "There was no sound forecast"
        if np.isfinite(middle[row]):
            fault = (
                f"A forecast of {middle[row]:.6g} is absurd, as {plausible.record_in_words(row)}"
            )
        sentences[row] = f"{fault}, so the last days are repeated."
    if lost.any():
        recent = RecentDays.at(history, rows.gates[lost], rows.slots[lost])
        quantiles[lost] = plausible.of_rows(lost).clipped(recent.quantiles(history.frame.levels))
        processed.status[lost] = _FALLBACK

    too_low, too_high = quantiles[:, 0] < plausible.lower, quantiles[:, -1] > plausible.upper
    for row in np.flatnonzero(too_low | too_high).tolist():
        value = quantiles[row, -1 if too_high[row] else 0]
        sentences[row] = (
            f"A tail that reached {value:.6g} was cut off, as {plausible.record_in_words(row)}."
        )
        processed.status[row] = max(processed.status[row], _DEGRADED)
    quantiles[:] = plausible.clipped(quantiles)
    _report("absurd_forecast", sentences, rows.gates, processed)


def _degrade(kind: str, sentences: dict[int, str], gates: Times, processed: Processed) -> None:
    """`_report`, and make those rows at least `degraded`."""
    rows = list(sentences)
    processed.status[rows] = np.maximum(processed.status[rows], _DEGRADED)
    _report(kind, sentences, gates, processed)


def _report(kind: str, sentences: dict[int, str], gates: Times, processed: Processed) -> None:
    """Add a sentence to the reason of some rows, and keep an alert open at the gates of those."""
    by_gate: dict[int, str] = {}
    for row, sentence in sorted(sentences.items()):
        processed.reasons[row] = f"{processed.reasons[row]} {sentence}".strip()
        by_gate.setdefault(int(gates[row]), sentence)
    for gate in np.unique(gates).tolist():
        processed.conditions.set(kind, kind, by_gate.get(gate, ""), gate)


def _outside_bounds(bounds: tuple[float, float], outcomes: Floats, at: int) -> list[Event]:
    count = ((outcomes < bounds[0]) | (outcomes > bounds[1])).sum()
    message = f"{count} outcomes outside {list(bounds)} were clipped. Widen the bounds."
    return [Event(at, "warning", "outside_bounds", message)] if count else []
