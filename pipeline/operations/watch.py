"""Alerts that no row's status shows: a likely overload, drifting scores, a source that is late."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ...configs.experts import External
from ...configs.fields import within
from ...configs.kinds import Traits
from ...configs.series import Series
from ...core.names import PUBLISHED
from ...core.time.moments import HOUR, NEVER, format_moment
from ...experts.base import checked_forecast
from ...experts.own.external import FittedExternal
from ..conditions import Conditions, updating_conditions
from ..job import Job
from ..steps.missing_data import flagged_outcomes, why_no_outcomes

VENDOR_NOTICE = 2 * HOUR


def watch_drift(traits: Traits, totals: pd.DataFrame, conditions: Conditions, at: int) -> None:
    """Raise alerts on the coverage and the skill of the last days, from their daily totals.

    An alert clears only well inside its limit, so that it does not come and go.
    """
    days = totals[totals["forecaster"] == PUBLISHED].tail(traits.drift_days)
    if len(days) < traits.least_drift_days:
        return
    sums, lately = days.drop(columns=["day", "forecaster"]).sum(), f"Over the last {len(days)} days"
    coverage, margin = sums["covered_90"] / sums["n"], conditions.holds("coverage_drift")
    too_wide = sums["n"] >= 300 and coverage > 0.995 - 0.015 * margin
    drifted = coverage < 0.75 + 0.05 * margin or too_wide
    message = f"{lately} the 90% interval held {coverage:.0%} of outcomes."
    conditions.set("coverage", "coverage_drift", message * bool(drifted), at)
    limit = traits.worst_crps_ratio - 0.05 * conditions.holds("skill_drift")
    worse = sums["crps_beside_baseline"] > limit * sums["baseline_crps"] > 0
    conditions.set(
        "skill", "skill_drift", f"{lately} the naive baseline did better." * bool(worse), at
    )


def watch_limits(
    series: Series, chances: pa.Table | None, conditions: Conditions, last_gate: int
) -> dict[str, float]:
    """Alert on the limits that are likely to be passed, from a span's rows of `chances`.

    Returns the last gate's chance of passing each limit within the horizon.
    """
    by_gate: dict[int, dict[str, float]] = {}
    until = {}
    for row in (
        chances.filter(chances["period"].to_numpy() == "horizon").to_pylist() if chances else ()
    ):
        gate = int(row["issued_at"].timestamp())
        by_gate.setdefault(gate, {})[row["limit"]] = row["probability"]
        until[gate] = int(row["period_end"].timestamp())
    for gate, of_gate in (by_gate or {last_gate: {}}).items():
        messages = {
            name: f"The chance of passing the limit {name} ({limit.side} {limit.value:g}"
            f"{f' {series.unit}'.rstrip()}) by {format_moment(until[gate], series.time_zone)} "
            f"is {of_gate[name]:.0%}."
            for name, limit in series.limits.items()
            if limit.alert_at is not None and of_gate.get(name, 0) > limit.alert_at
        }
        conditions.replace("limit_likely", messages, gate)
    return by_gate.get(last_gate, {})


def watch_sources(job: Job, clock: int) -> None:
    """At the end of every run, look at what the target's source and the vendors have delivered."""
    with updating_conditions(job) as conditions:
        stale = _stale_feed(job, job.store.state().newest, clock)
        conditions.set("feed", "stale_feed", stale, clock)
        conditions.replace("vendor_missing", _missing_vendors(job, clock), clock)


def _stale_feed(job: Job, newest_start: int, clock: int) -> str:
    series, frame = job.series, job.series.frame
    due = frame.expected(np.array([clock - series.target.stale_after]))[0] - frame.grid.longest_gap
    if (newest := frame.grid.slot(np.array([newest_start]))[0]) >= due:
        return ""
    why = why_no_outcomes(series, flagged_outcomes(job, newest_start), newest, due, NEVER)
    return f"{why}. Their source: {series.target.origin}"


def _missing_vendors(job: Job, clock: int) -> dict[str, str]:
    """With daily gates, the external experts that have nothing for one that is near."""
    schedule, zone, missing = job.series.frame.schedule, job.series.time_zone, {}
    gate = schedule.gate_after(clock)
    if schedule.at is None or gate - clock > VENDOR_NOTICE:
        return {}
    history, rows = job.history(gate), schedule.rows(np.array([gate]))
    when = format_moment(gate, zone)
    for member in job.pool:
        vendor = member.settings
        # A forecast for the same day may rightly come at the last moment, or after the gate.
        if not isinstance(vendor, External) or vendor.covers_only_today:
            continue
        if within(vendor.asleep, rows.gates, zone)[0]:
            continue
        delivered = FittedExternal(member.name)
        answer, own = checked_forecast(delivered, history, rows.gates, rows.leads)
        if own.any() and np.isnan(answer).all():
            missing[member.name] = f"{member.name} has delivered nothing for the gate at {when}."
    return missing
