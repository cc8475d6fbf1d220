"""Step 2: make the fits that a span needs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ... import __version__
from ...configs.fields import digest, within
from ...core.arrays import Arrays, Floats, Ints, Times, nest, unnest
from ...core.errors import NotEnoughHistory, StoreError, Unavailable, describe
from ...core.history import History
from ...core.time.schedule import Rows
from ...experts.base import Fitted
from ...experts.pool import PoolMember
from ...experts.refits import refit_times
from ...storage.fits import FitCache
from ..job import Job, Span
from .timeouts import TimedOut, in_time

T = TypeVar("T")
EARLIER_FITS = 3
"""How many refits back a stand-in for a failed fit may be."""


@dataclass(frozen=True)
class Fit:
    """What serves from one refit time on. Without `fitted` the expert sleeps."""

    fitted: Fitted | None
    trouble: str = ""
    """The kind of event to report: expert_waiting, expert_off, fit_failed or expert_failed."""
    reason: str = ""
    passing: bool = False
    """The trouble is this run's alone, and the next should try again."""
    hung: bool = False


class Fits:
    """The fits of a series: from the cache, or else made and put there."""

    def __init__(self, job: Job, history: History, due_by: float | None = None) -> None:
        self._due_by = due_by
        self._job, self._history, self._cache = job, history, FitCache(job.store.folder)
        self._times: dict[tuple[str, bytes], Times] = {}
        self.made = 0

    def needed(self, member: PoolMember, rows: Rows) -> tuple[Floats, dict[int, Ints]]:
        """The member's confidence in each row, and the awake rows that each refit time serves."""
        confidence = member.awake_in.confidence(self._history, rows.gates, rows.slots)
        confidence *= ~within(member.settings.asleep, rows.gates, self._job.series.time_zone)
        awake = np.flatnonzero(confidence.astype(np.float32) > 0)
        if not len(awake):
            return confidence, {}
        gates, gate = np.unique(rows.gates[awake], return_inverse=True)
        times = self._refit_times(member, gates)[gate]
        return confidence, {int(at): awake[times == at] for at in np.unique(times)}

    def serving(self, member: PoolMember, at: int) -> Fit:
        if (member.name, at) not in (loaded := self._job.loaded_fits):
            loaded[member.name, at] = self._serving(member, at)
        return loaded[member.name, at]

    def _serving(self, member: PoolMember, at: int) -> Fit:
        latest = self._fit(member, at)
        for _ in range(EARLIER_FITS if latest.trouble == "expert_failed" else 0):
            at = int(self._refit_times(member, np.array([at - 1]))[0])
            # After a timeout, only a fit that is at hand: making another would hang as well.
            at_hand = not latest.hung or self._cache.get(fit_key(self._job, member), at)
            if at_hand and (earlier := self._fit(member, at).fitted):
                return Fit(earlier, "fit_failed", latest.reason)
        return latest

    def _refit_times(self, member: PoolMember, gates: Times) -> Times:
        frame, key = self._history.frame, (member.settings.refit, gates.tobytes())
        if key not in self._times:  # many members share a cadence
            began = frame.grid.start(self._history.oldest(gates))
            self._times[key] = refit_times(gates, member.settings.refit, frame, began)
        return self._times[key]

    def _fit(self, member: PoolMember, at: int) -> Fit:
        key, kind = fit_key(self._job, member), member.expert.fitted
        if (key, at) in (unsaved := self._job.unsaved_fits):
            return unsaved[key, at]
        if kind is None:
            return unsaved.setdefault((key, at), self._make(member, at, Fit))
        if (saved := self._cache.get(key, at)) is not None:
            with suppress(Exception):  # one that other code saved is made again
                return _loaded(kind, saved)
        saved = self._make(member, at, lambda fitted: nest("fit", fitted.save()))
        if isinstance(saved, Fit):
            if saved.passing:
                return unsaved.setdefault((key, at), saved)
            saved = {
                "trouble": np.array([saved.trouble, saved.reason]),
                "hung": np.array(saved.hung),
            }
        self._cache.put(key, at, saved)
        try:  # a fresh fit is loaded from its saved form too, so that there is one path
            return _loaded(kind, saved)
        except Exception as error:  # it may be the user's code
            return Fit(None, "expert_failed", describe(error))

    def _make(self, member: PoolMember, at: int, keep: Callable[[Fitted], T]) -> T | Fit:
        self.made += 1
        try:
            return in_time(member, self._due_by, lambda: keep(member.fit(self._history, at)))
        except TimedOut as error:
            return Fit(None, "expert_failed", str(error), passing=error.by_deadline, hung=True)
        except NotEnoughHistory as error:
            return Fit(None, "expert_waiting", str(error))
        except Unavailable as error:
            return Fit(None, "expert_off", str(error), passing=True)
        except Exception as error:  # no expert may stop a run
            passing = isinstance(error, StoreError | OSError | MemoryError)
            return Fit(None, "expert_failed", describe(error), passing)


def _loaded(kind: type[Fitted], saved: Arrays) -> Fit:
    if "trouble" in saved:
        trouble, reason = saved["trouble"].tolist()
        return Fit(None, trouble, reason, hung=bool(saved["hung"]))
    return Fit(kind.load(unnest("fit", saved)))


def retrain(job: Job, span: Span) -> int:
    """Return how many fits were made."""
    fits, rows = Fits(job, job.history(span.first), span.due_by), span.rows(job)
    job.loaded_fits.clear()
    # The matrices are small, and sums must not depend on how many cores a machine has.
    with threadpool_limits(1):
        for member in job.pool:
            for at in fits.needed(member, rows)[1]:
                if at >= span.fits_from:
                    fits.serving(member, at)
    return fits.made


def fit_key(job: Job, member: PoolMember) -> str:
    """Names an expert together with every setting that its fits depend on."""
    series = job.series
    inputs = (sorted(series.inputs), sorted(series.frame.foreseen))
    shared = (__version__, series.calendar, series.target.delay, inputs)
    own = member.settings.model_dump(exclude={"asleep", "timeout"})
    return f"{member.name}-{digest(repr((shared, own, member.expert.revision)))}"
