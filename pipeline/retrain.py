"""Step 2: make the fits that a span needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from .. import __version__
from ..configs.fields import digest
from ..core.arrays import Floats, Ints, Times, nest, unnest
from ..core.errors import GridchorusError, NotEnoughHistory, Unavailable
from ..core.history import History
from ..core.schedule import Rows
from ..experts.base import Fitted
from ..experts.pool import Seat
from ..experts.refits import refit_times
from ..storage.fits import FitCache
from .job import Job, Span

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


class Fits:
    """The fits of a series: from the cache, or else made and put there."""

    def __init__(self, job: Job, history: History) -> None:
        self._job, self._history, self._cache = job, history, FitCache(job.store.folder)
        self.made = 0

    def needed(self, seat: Seat, rows: Rows) -> tuple[Floats, dict[int, Ints]]:
        """The seat's confidence in each row, and the awake rows that each refit time serves."""
        confidence = seat.awake_in.confidence(self._history, rows.gates, rows.slots)
        awake = np.flatnonzero(confidence.astype(np.float32) > 0)
        gates, gate = np.unique(rows.gates[awake], return_inverse=True)
        times = self._refit_times(seat, gates)[gate]
        return confidence, {int(at): awake[times == at] for at in np.unique(times)}

    def serving(self, seat: Seat, at: int) -> Fit:
        latest = self._fit(seat, at)
        for _ in range(EARLIER_FITS if latest.trouble == "expert_failed" else 0):
            at = int(self._refit_times(seat, np.array([at - 1]))[0])
            if earlier := self._fit(seat, at).fitted:
                return Fit(earlier, "fit_failed", latest.reason)
        return latest

    def _refit_times(self, seat: Seat, gates: Times) -> Times:
        grid = self._history.frame.grid
        began = grid.start(self._history.oldest(gates))
        return refit_times(gates, seat.settings.refit, self._history.frame, began)

    def _fit(self, seat: Seat, at: int) -> Fit:
        key, kind = fit_key(self._job, seat), seat.expert.fitted
        if kind is None:
            if (key, at) not in self._job.unsaved_fits:
                self._job.unsaved_fits[key, at] = self._make(seat, at, Fit)
            return self._job.unsaved_fits[key, at]
        if (saved := self._cache.get(key, at)) is None:
            made = self._make(seat, at, lambda fitted: nest("fit", fitted.save()))
            if isinstance(made, Fit) and made.trouble == "expert_off":
                return made  # not cached: the next run may find it installed
            saved = (
                {"trouble": np.array([made.trouble, made.reason])}
                if isinstance(made, Fit)
                else made
            )
            self._cache.put(key, at, saved)
        # A fresh fit is loaded from its saved form too, so that there is one path.
        if "trouble" in saved:
            return Fit(None, *saved["trouble"].tolist())
        return Fit(kind.load(unnest("fit", saved)))

    def _make(self, seat: Seat, at: int, keep: Callable[[Fitted], T]) -> T | Fit:
        self.made += 1
        try:
            return keep(seat.fit(self._history, at))
        except NotEnoughHistory as error:
            return Fit(None, "expert_waiting", str(error))
        except Unavailable as error:
            return Fit(None, "expert_off", str(error))
        except Exception as error:  # no expert may stop a run
            return Fit(None, "expert_failed", describe(error))


def retrain(job: Job, span: Span) -> int:
    """Return how many fits were made."""
    fits, rows = Fits(job, job.history(span.first)), span.rows(job)
    # The matrices are small, and sums must not depend on how many cores a machine has.
    with threadpool_limits(1):
        for seat in job.seats:
            for at in fits.needed(seat, rows)[1]:
                fits.serving(seat, at)
    return fits.made


def fit_key(job: Job, seat: Seat) -> str:
    """Names an expert together with every setting that its fits depend on."""
    series = job.series
    inputs = (sorted(series.inputs), sorted(series.frame.foreseen))
    shared = (__version__, series.calendar, series.target.delay, inputs)
    return f"{seat.name}-{digest(repr((shared, seat.settings, seat.expert.revision)))}"


def describe(error: Exception) -> str:
    return str(error) if isinstance(error, GridchorusError) else f"{type(error).__name__}: {error}"
