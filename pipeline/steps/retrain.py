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
from ...experts.base import Fitted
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
    fitter, confidence, serving = _Fitter(job, inputs, earlier, saves), {}, {}
    # The matrices are small, and sums must not depend on how many cores a machine has.
    with threadpool_limits(1):
        for member in job.models:
            confidence[member.name], by_refit = fitter.awake_rows(member)
            serving[member.name] = [
                (fitter.serving(member, at), rows) for at, rows in by_refit.items() if at >= since
            ]
    return Fits(confidence, serving, fitter.made, fitter.unsaved)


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

    def __init__(self, job: Job, inputs: SpanInputs, earlier: Fits, saves: bool) -> None:
        self._job, self._inputs, self._cache = job, inputs, FitCache(job.store)
        self._times: dict[tuple[str, bytes], Times] = {}
        self.unsaved = {
            key: fit for key, fit in earlier.unsaved.items() if fit.timed_out or not fit.passing
        }
        self._saves, self.made = saves, 0

    def awake_rows(self, member: PoolMember) -> tuple[Floats, dict[int, Ints]]:
        """The expert's confidence in each row, and the awake rows that each refit time serves."""
        rows, history = self._inputs.rows, self._inputs.history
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
        history, key = self._inputs.history, (member.settings.refit, gates.tobytes())
        if key not in self._times:  # many experts share a cadence
            began = history.frame.grid.start(history.oldest(gates))
            self._times[key] = refit_times(gates, member.settings.refit, history.frame, began)
        return self._times[key]

    def _fit(self, member: PoolMember, at: int) -> Fit:
        key, loader = fit_key(self._job, member), member.expert.fitted
        if (member.name, at) in self.unsaved:
            return self.unsaved[member.name, at]
        if loader is None:
            return self.unsaved.setdefault((member.name, at), self._make(member, at, Fit))
        if (saved := self._cache.get(key, at)) is not None:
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
        try:  # a fresh fit is loaded from its saved form too, so that both give the same numbers
            return _loaded(loader, saved)
        except Exception as error:  # it may be the user's code
            return Fit(None, "expert_failed", describe(error))

    def _make(self, member: PoolMember, at: int, keep: Callable[[Fitted], T]) -> T | Fit:
        """What `keep` makes of a new fit, or else a `Fit` that says why there is none."""
        self.made += member is not self._job.usual_day
        history, due_by = self._inputs.history, self._inputs.span.plan.due_by
        try:
            return in_time(member, due_by, lambda: keep(member.fit(history, at)))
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
