"""`retrain`: make fits between gates, so that the gate that first needs them finds them cached.

A fit is trained on what was known at its refit time. That is final once the store has issued a
gate at or after that time, since whatever arrives later counts as known later.
"""

import logging
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Times
from ...core.history import History
from ...core.time.moments import DAY, YEAR
from ...experts.pool import PoolMember
from ...storage.faults import find_faults
from ...storage.fits import FitCache
from ...storage.layout import FORMAT
from ...storage.migrations import stored_format
from ...storage.staging import roll_forward
from ...storage.state import State
from ..changes import stored_series
from ..job import Job
from ..steps.retrain import fit_key, make_fits, may_wake, refits_of
from ..summary import Summary

LOOK_AHEAD = 2 * DAY
"""A fit's data are final a day before it serves. This allows for a change of the clocks."""

log = logging.getLogger(__name__)


def retrain_series(job: Job) -> Summary:
    """Make the missing fits that coming gates need and whose data are final.

    Gates go on meanwhile: the series' lock is taken only to save the fits.
    """
    store, name = job.store, job.series.name
    before = store.state()
    if obstacle := _obstacle(job, before):
        log.warning("%s is left to its next run, since %s.", name, obstacle)
        return Summary(name)
    assert before.last_gate
    metered = job.history(job.series.frame.schedule.gate_after(before.last_gate))
    history = job.series.known_changes.base_history(metered)
    fits, made = make_fits(job, history, list(_missing(job, history, before.last_gate)))
    if not fits:
        return Summary(name)
    with store.locked():
        state = roll_forward(store)
        if obstacle := _obstacle(job, state) or _doubt_about_data(job, before, state):
            log.warning("The new fits of %s are not kept, since %s.", name, obstacle)
            return Summary(name)
        for (key, at), arrays in fits.items():
            FitCache(store).put(key, at, arrays)
    return Summary(name, fits=made)


def _obstacle(job: Job, state: State) -> str:
    """Why a fit made now could differ from the one that a run would make. Empty if it cannot."""
    if state.last_gate is None:
        return "it has issued no gate yet"
    if stored_format(job.store) != FORMAT:
        return "its store is of an earlier release"
    stored = stored_series(job)
    if stored is None or stored.resolved() != job.series.resolved():
        return "its settings are not those of its last run"
    return "its store has damaged files (see `gridchorus verify`)" if state.faults else ""


def _doubt_about_data(job: Job, before: State, state: State) -> str:
    """Under the lock: why the observations that were read without it may not have been final."""
    if (state.last_gate or 0) < (before.last_gate or 0):
        return "its store has been rebuilt or restored meanwhile"
    if state.conditions.get("set aside") not in (None, before.conditions.get("set aside")):
        return "damaged files have been replaced meanwhile"
    files = job.store.committed_in(state, "observations")
    if find_faults(job.store, job.store.committed(state), files):
        return "its observations are damaged (see `gridchorus verify`)"
    return ""


def _missing(job: Job, history: History, last_gate: int) -> Iterator[tuple[PoolMember, int]]:
    """The experts and refit times of the fits to make."""
    schedule, cache = job.series.frame.schedule, FitCache(job.store)
    first = schedule.gate_after(last_gate)
    coming = schedule.gates(first, first + LOOK_AHEAD)
    for member in job.models:
        if member.expert.fitted is None:  # it cannot be saved, so every run fits it
            continue
        for at in np.unique(refits_of(member, history, coming)).tolist():
            is_missing = at <= last_gate and cache.get(fit_key(job, member), at) is None
            # A specialist may wake weeks into the period, and that gate should not wait either.
            if is_missing and may_wake(member, history, _gates_served(member, history, at, first)):
                yield member, at


def _gates_served(member: PoolMember, history: History, at: int, first: int) -> Times:
    """The gates from `first` on that the fit of the refit time `at` serves."""
    gates = history.frame.schedule.gates(first, at + YEAR + LOOK_AHEAD)
    return gates[refits_of(member, history, gates) == at]
