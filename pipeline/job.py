"""A job: one series in one store. It holds settings and addresses, and no data."""

from typing import Any

from ..aggregators.chain.chain import Chain, Role
from ..aggregators.chain.far import NearAndFar
from ..configs.experts import FarRegression, GmmSpecialists
from ..configs.messages import validated
from ..configs.series import Series
from ..core.errors import BadInput
from ..core.history import History
from ..core.time.moments import DAY, YEAR
from ..experts.far.weather import LONGEST_RECORD
from ..experts.pool import PoolMember, build_pool, usual_day_model
from ..sources.own_days import read_own_days
from ..storage.commit import Commit
from ..storage.observations import StoredVariables, stored_columns
from ..storage.store import Store


class Job:
    """One series in the store at `location`, with its pool of experts and baselines."""

    def __init__(self, series: Series, location: str) -> None:
        self.series, self.location = series, location
        self.store, self.pool = Store(location, series.name), build_pool(series)
        self.usual_day = usual_day_model()

    @classmethod
    def of(
        cls, settings: dict[str, Any], location: str, where: str, load_experts: bool = True
    ) -> "Job":
        """Check a series file's settings. An error's message begins with `where`.

        Without `load_experts`, users' own classes are not imported, and so not checked.
        """
        series = validated(Series, settings, where)
        try:
            job = cls(_with_own_days(series, location), location)
            if load_experts:
                job.chain()  # it also checks the options that name experts
        except BadInput as error:
            raise BadInput(f"{where}: {error}") from None
        return job

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets the settings, and makes its own experts from them."""
        return Job, (self.series, self.location)

    def chain(self) -> Chain | NearAndFar:
        """The learners, before they have learned anything."""
        settings, frame = self.series.aggregator, self.series.frame
        if not frame.schedule.is_far:
            return Chain(settings, frame, self.roles)
        mixed = [member for member in self.pool if member.mixed]
        far = [member for member in mixed if member.reach == "far"]
        # Vendors and users' own experts may know the first days best, too.
        near = [
            one for one in mixed if not isinstance(one.settings, FarRegression | GmmSpecialists)
        ]
        near = near if len(far) < len(mixed) else []
        return NearAndFar(settings, frame, list(map(_role, near)), list(map(_role, far)))

    @property
    def roles(self) -> list[Role]:
        """The experts that are mixed, as the learners know them."""
        return [_role(member) for member in self.pool if member.mixed]

    @property
    def models(self) -> list[PoolMember]:
        """All that is fitted: the pool and, for explanations, the model of a usual day."""
        return [*self.pool, *[self.usual_day] * self.series.stores_explanations]

    def commit(self) -> Commit:
        """Begin a commit. The caller must hold the series' lock."""
        return Commit(self.store, self.series.frame.schedule.rows_per_day)

    @property
    def longest_window(self) -> int:
        """How many seconds back any expert or baseline trains."""
        step = self.series.frame.grid.step
        return max(one.settings.training_window(step).seconds for one in self.pool)

    @property
    def far_window(self) -> int:
        """How many seconds back the far regressions train; or, if there are none, any expert."""
        far = [one.settings for one in self.pool if isinstance(one.settings, FarRegression)]
        windows = (one.training_window(self.series.frame.grid.step).seconds for one in far)
        return max(windows, default=self.longest_window)

    def history(self, first_gate: int) -> History:
        """All that an expert can need from this gate on: its window, back from an old refit.

        The outcomes are as metered, with no adjustment taken off.
        """
        frame = self.series.frame
        reach = max(self.longest_window, LONGEST_RECORD if frame.schedule.is_far else 0)
        long_ago, recently = first_gate - reach - 5 * YEAR, first_gate - YEAR
        starts = dict.fromkeys([*self.series.sources, *self.series.forecast_sources], long_ago)
        origins = self.series.input_origins
        with_stations = [name for name, source in origins.items() if source.may_have_stations]
        for vendor in self.series.vendors:
            starts |= dict.fromkeys(stored_columns(self.store, vendor.label, recently), long_ago)
        return History(frame, StoredVariables(self.store, frame, starts, with_stations))

    @property
    def overlap_days(self) -> int:
        """For how many days with gates after its own a gate shares outcomes with later ones."""
        schedule = self.series.frame.schedule
        reach = schedule.lanes * schedule.grid.step - schedule.every
        return -(-max(reach, 0) // max(schedule.every, DAY))


def _with_own_days(series: Series, location: str) -> Series:
    """Read `calendar.days`. If that fails the store's copy stands in, and `ingest` reports it."""
    if series.calendar.listed_days is not None:
        raise BadInput("calendar.listed_days is filled in by gridchorus. Give a file as `days`.")
    if not (path := series.calendar.days):
        return series
    try:
        listed = read_own_days(path)
    except (BadInput, OSError):
        stored = (Store(location, series.name).settings() or {}).get("calendar", {})
        if stored.get("days") != path:
            raise
        listed = stored["listed_days"]
    settings = series.resolved()
    settings["calendar"]["listed_days"] = listed
    return validated(Series, settings, "")


def _role(member: PoolMember) -> Role:
    return Role(member.name, member.expert.gives_points, member.in_point_mean, member.panel)
