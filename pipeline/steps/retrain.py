"""Step 2, retrain: get the fits that a span needs, from the cache or by making them."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ... import __version__
from ...configs.experts import External
from ...configs.fields import digest, within
from ...core.arrays import Arrays, Floats, Ints, Times, nest, unnest
from ...core.errors import NotEnoughHistory, StoreError, Unavailable, describe
from ...core.history import History
from ...core.time.schedule import Rows
from ...experts.base import Fitted
from ...experts.domain import Domain
from ...experts.own.child_process import TimedOut
from ...experts.pool import PoolMember
from ...experts.refits import refit_times
from ...storage.fits import FitCache
from ..job import Job
from ..results import Fit, Fits, SpanInputs
from .timeouts import in_time

T = TypeVar("T")
EARLIER_FITS = 3
"""How many refits back the fit may be that serves in place of a failed one."""


def retrain(
    job: Job, inputs: SpanInputs, earlier: Fits, since: int = 0, saves: bool = True
) -> Fits:
    """Find for each expert which rows it is awake for, and the fit that serves each.

    `earlier` is the result for the span before. Refit times before `since` are left out, for
    workers that share the fits of several spans between them. Without `saves`, the cache is
    only read.
    """
    history = inputs.history.unshared()  # so that the training features are freed with this step
    fitter = _Fitter(job, history, earlier, saves, inputs.span.plan.due_by)
    confidence, serving = {}, {}
    # The matrices are small, and sums must not depend on how many cores a machine has.
    with threadpool_limits(1):
        for member in job.models:
            confidence[member.name], by_refit = fitter.awake_rows(member, inputs.rows)
            serving[member.name] = [
                (fitter.serving(member, at), rows) for at, rows in by_refit.items() if at >= since
            ]
    return Fits(confidence, serving, fitter.made, fitter.unsaved)


def make_fits(
    job: Job, history: History, wanted: list[tuple[PoolMember, int]]
) -> tuple[dict[tuple[str, int], Arrays], int]:
    """Fit experts at refit times as `retrain` would, but leave the cache as it is.

    Returns what the cache is to hold, by key and refit time, and how many fits that took.
    """
    fitter = _Fitter(job, history, Fits(), saves=False)
    with threadpool_limits(1):
        for member, at in wanted:
            fitter.serving(member, at)
    return fitter.to_save, fitter.made


def refits_of(member: PoolMember, history: History, gates: Times) -> Times:
    """For each gate, the refit time of the expert's fit that serves it."""
    began = history.frame.grid.start(history.oldest(gates))
    return refit_times(gates, member.settings.refit, history.frame, began)


def may_wake(member: PoolMember, history: History, gates: Times) -> bool:
    """Whether an expert can be awake at any of these coming gates, whatever the inputs will be."""
    frame = member.own_view(history).frame
    gates = gates[~within(member.settings.asleep, gates, frame.grid.zone)]
    if not len(gates) or not (parts := member.confidence_domain.parts):
        return len(gates) > 0
    unknown = {"input": None, "volatility": None}
    by_calendar = Domain(tuple(part.model_copy(update=unknown) for part in parts))
    slots = np.unique(frame.schedule.rows(gates).slots)
    return bool(by_calendar.confidence(history, np.full_like(slots, gates[0]), slots).any())


def fit_key(job: Job, member: PoolMember) -> str:
    """An expert's name in the cache. It changes with every setting that its fits depend on."""
    series = job.series
    inputs = (sorted(series.inputs), sorted(series.frame.foreseen), sorted(series.roles.items()))
    shared = (__version__, series.frame.calendar, series.target.delay, inputs)
    own = member.settings.model_dump(exclude={"asleep", "timeout", "mix"})
    if isinstance(member.settings, External) and not member.settings.is_corrected:
        own["correct"] = False
    return f"{member.name}-{digest(repr((shared, own, member.expert.revision)))}"


class _Fitter:
    """Loads or makes the fits of one span, and counts those that it makes."""

    def __init__(
        self, job: Job, history: History, earlier: Fits, saves: bool, due_by: float | None = None
    ) -> None:
        self._job, self._history, self._cache = job, history, FitCache(job.store)
        self._times: dict[tuple[str, bytes], Times] = {}
        self.unsaved = {
            key: fit for key, fit in earlier.unsaved.items() if fit.timed_out or not fit.passing
        }
        self._saves, self._due_by, self.made = saves, due_by, 0
        self.to_save: dict[tuple[str, int], Arrays] = {}
        """Without `saves`: what would have been put in the cache."""

    def awake_rows(self, member: PoolMember, rows: Rows) -> tuple[Floats, dict[int, Ints]]:
        """The expert's confidence in each row, and the awake rows that each refit time serves."""
        history = self._history
        confidence = member.confidence_domain.confidence(history, rows.gates, rows.slots)
        confidence *= ~within(member.settings.asleep, rows.gates, self._job.series.time_zone)
        if member.reach == "near":
            confidence *= rows.leads <= history.frame.near.schedule.longest_lead
        awake = np.flatnonzero(confidence.astype(np.float32) > 0)
        if not len(awake):
            return confidence, {}
        gates, gate = np.unique(rows.gates[awake], return_inverse=True)
        times = self._refit_times(member, gates)[gate]
        return confidence, {int(at): awake[times == at] for at in np.unique(times)}

    def serving(self, member: PoolMember, at: int) -> Fit:
        """The fit of a refit time or, if that failed, the latest earlier one that did not."""
        latest = self._fit(member, at)
        for _ in range(EARLIER_FITS if latest.trouble == "expert_failed" else 0):
            at = int(self._refit_times(member, np.array([at - 1]))[0])
            # After a timeout, only a fit that is at hand: making another would hang as well.
            at_hand = not latest.timed_out or self._cache.get(fit_key(self._job, member), at)
            if at_hand and (earlier := self._fit(member, at).fitted):
                return Fit(earlier, "fit_failed", latest.reason)
        return latest

    def _refit_times(self, member: PoolMember, gates: Times) -> Times:
        key = (member.settings.refit, gates.tobytes())
        if key not in self._times:  # many experts share a cadence
            self._times[key] = refits_of(member, self._history, gates)
        return self._times[key]

    def _fit(self, member: PoolMember, at: int) -> Fit:
        key, loader = fit_key(self._job, member), member.expert.fitted
        if (member.name, at) in self.unsaved:
            return self.unsaved[member.name, at]
        if loader is None:
            return self.unsaved.setdefault((member.name, at), self._make(member, at, Fit))
        if (saved := self.to_save.get((key, at)) or self._cache.get(key, at)) is not None:
            with suppress(Exception):  # one that other code saved is made again
                return _loaded(loader, saved)
        saved = self._make(member, at, lambda fitted: nest("fit", fitted.save()))
        if isinstance(saved, Fit):
            if saved.passing:
                return self.unsaved.setdefault((member.name, at), saved)
            saved = {
                "trouble": np.array([saved.trouble, saved.reason]),
                "timed_out": np.array(saved.timed_out),
            }
        if self._saves:
            self._cache.put(key, at, saved)
        else:
            self.to_save[key, at] = saved
        try:  # a fresh fit is loaded from its saved form too, so that both give the same numbers
            return _loaded(loader, saved)
        except Exception as error:  # it may be the user's code
            return Fit(None, "expert_failed", describe(error))

    def _make(self, member: PoolMember, at: int, keep: Callable[[Fitted], T]) -> T | Fit:
        """What `keep` makes of a new fit, or else a `Fit` that says why there is none."""
        self.made += member is not self._job.usual_day
        try:
            return in_time(member, self._due_by, lambda: keep(member.fit(self._history, at)))
        except TimedOut as error:
            return Fit(None, "expert_failed", str(error), passing=error.by_deadline, timed_out=True)
        except NotEnoughHistory as error:
            return Fit(None, "expert_waiting", str(error))
        except Unavailable as error:
            return Fit(None, "expert_off", str(error), passing=True)
        except Exception as error:  # no expert may stop a run
            passing = isinstance(error, StoreError | OSError | MemoryError)
            return Fit(None, "expert_failed", describe(error), passing)


def _loaded(loader: type[Fitted], saved: Arrays) -> Fit:
    if "trouble" in saved:
        trouble, reason = saved["trouble"].tolist()
        return Fit(None, trouble, reason, timed_out=bool(saved["timed_out"]))
    return Fit(loader.load(unnest("fit", saved)))
