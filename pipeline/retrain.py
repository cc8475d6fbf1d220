"""Step 2: make the fits that a span needs."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from .. import __version__
from ..configs.fields import digest
from ..core.arrays import Arrays, Floats, Ints, Times, nest, unnest
from ..core.errors import GridchorusError, NotEnoughHistory
from ..core.history import History
from ..core.schedule import Rows
from ..experts.base import Fitted
from ..experts.pool import Seat
from ..experts.refits import refit_times
from ..storage.fits import FitCache
from .job import Job, Span

EARLIER_FITS = 3
"""How many refits back a stand-in for a failed fit may be."""


@dataclass(frozen=True)
class Fit:
    """What serves from one refit time on. Without `fitted` the expert sleeps."""

    fitted: Fitted | None
    trouble: str = ""
    """The kind of event to report: expert_waiting, fit_failed or expert_failed."""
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
        key = fit_key(self._job, seat)
        if (saved := self._cache.get(key, at)) is None:
            saved = self._make(seat, at)
            self._cache.put(key, at, saved)
        # A fresh fit is loaded from its saved form too, so that there is one path.
        if "trouble" in saved:
            return Fit(None, str(saved["trouble"]), str(saved["reason"]))
        return Fit(seat.expert.fitted.load(unnest("fit", saved)))

    def _make(self, seat: Seat, at: int) -> Arrays:
        self.made += 1
        try:
            return nest("fit", seat.fit(self._history, at).save())
        except Exception as error:  # no expert may stop a run
            trouble = "expert_waiting" if isinstance(error, NotEnoughHistory) else "expert_failed"
            return {"trouble": np.array(trouble), "reason": np.array(describe(error))}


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
    shared = [__version__, series.calendar, series.target.delay, sorted(series.inputs)]
    return f"{seat.name}-{digest(repr([*shared, sorted(series.frame.foreseen), seat.settings]))}"


def describe(error: Exception) -> str:
    return str(error) if isinstance(error, GridchorusError) else f"{type(error).__name__}: {error}"
