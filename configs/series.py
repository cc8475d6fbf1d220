"""The settings of one series: a whole series file, and the checks across its tables."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from ..core.adjustments import Adjustments
from ..core.arrays import Floats
from ..core.errors import BadInput, suggest
from ..core.history import TARGET, TEMPERATURE, Frame, Transform, forecast_of
from ..core.quantiles import PERCENTILES
from ..core.time.grid import FixedGrid, TradingGrid
from ..core.time.moments import DAY, WEEK, parse_duration
from .adjustments import AdjustmentSettings
from .aggregator import AggregatorSettings
from .calendar import CalendarSettings
from .desk import COST_VARIABLES, CostSettings, CostSource, PositionSettings
from .experts import (
    Adaptive,
    AnyExpert,
    Chronos,
    Defaults,
    External,
    FarRegression,
    GmmSpecialists,
    NearExpert,
    OneExpert,
)
from .fields import Levels, Name, Table, TimeOfDay, Zone, digest, within
from .kinds import FAR_LOAD, LOAD, TRAITS, Traits
from .operations import PublishSettings, RetentionSettings
from .periods import Block, Limit
from .schedule import ScheduleSettings
from .sources import (
    ForecastSettings,
    InputSettings,
    OriginSettings,
    Role,
    SourceSettings,
    TargetSettings,
)
from .weather import with_weather_as_inputs


class Series(Table):
    """A validated series file. docs/settings.md describes every key."""

    name: Name
    title: Annotated[str, Field(max_length=200)] | None = None
    """What pages call the series. By default, its name."""
    kind: Literal["load", "price"] = "load"
    time_zone: Zone
    step: Literal["15min", "30min", "1h", "trading_day"]
    close: TimeOfDay | None = None
    """The local time at which a trading day ends. By default it is `schedule.at`."""
    transform: Literal["none", "log"] = "none"
    """The scale on which experts and learners work."""
    unit: str = ""
    simulated: bool = False
    """Whether every report must say that the data are simulated."""
    levels: Levels | None = None
    """The probabilities whose quantiles are published. By default, the 99 percentiles."""
    floor: float | None = None
    """No published quantile lies below it. By default it is 0 until an outcome is negative."""
    ceiling: float | None = None
    """No published quantile lies above it."""
    target: TargetSettings
    inputs: dict[Name, InputSettings] = Field(default_factory=dict)
    schedule: ScheduleSettings
    calendar: CalendarSettings = CalendarSettings()
    aggregator: AggregatorSettings = AggregatorSettings()
    experts: Annotated[tuple[AnyExpert, ...], Field(min_length=1)] = (Defaults(),)
    adjustments: tuple[AdjustmentSettings, ...] = ()
    explain: bool | None = None
    """Whether each gate's explanation is stored. By default it is, for a load."""
    limits: dict[Name, Limit] = Field(default_factory=dict)
    blocks: dict[Name, Block] = Field(default_factory=dict)
    costs: CostSettings | None = None
    position: PositionSettings | None = None
    publish: PublishSettings | None = None
    retention: RetentionSettings = RetentionSettings()

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_kind(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data = with_weather_as_inputs(data)
        traits, aggregator = TRAITS.get(str(data.get("kind")), LOAD), data.get("aggregator", {})
        if isinstance(aggregator, dict) and "method" not in aggregator:
            aggregator = {**traits.aggregator, **aggregator}
        return {"transform": traits.transform} | data | {"aggregator": aggregator}

    @model_validator(mode="after")
    def _schedule_fits_the_step(self) -> Self:
        if self.step not in TRAITS[self.kind].steps:
            raise BadInput('kind = "price" and step = "trading_day" go together. Set both or none.')
        if self.step != "trading_day" and self.close is not None:
            raise BadInput('close is for step = "trading_day". Remove it.')
        path = (self.publish and self.publish.path) or ""
        overwrites = "{day}" in path and "{gate}" not in path
        if self.frame.schedule.has_several_gates_a_day and overwrites:
            raise BadInput(
                "publish.path has {day}, and a day has several gates, so each file would replace "
                "the one before. Add {gate} to it."
            )
        return self

    @model_validator(mode="after")
    def _desk_fits_the_kind(self) -> Self:
        if self.costs and not self.traits.has_energy:
            raise BadInput("[costs] is for bids on a load. For a price, use [position].")
        if self.position and self.traits.has_energy:
            raise BadInput('[position] is for kind = "price". For bids on a load, use [costs].')
        for name in self.cost_sources:
            if name in self.inputs:
                raise BadInput(f"{name!r} is the variable of a cost. Give the input another name.")
        return self

    @model_validator(mode="after")
    def _experts_have_their_data(self) -> Self:
        if self.floor is not None and self.ceiling is not None and self.floor >= self.ceiling:
            raise BadInput(f"floor = {self.floor:g} is not below ceiling. Swap or mend them.")
        for name, one in self.inputs.items():
            if one.role and (other := self.roles[one.role]) != name:
                raise BadInput(
                    f"The inputs {name} and {other} both have the role {one.role}. Make them one "
                    "input with several columns, or remove a role."
                )
        if TARGET in self.inputs:
            raise BadInput(f"An input cannot be called {TARGET!r}. Give it another name.")
        if self.transform == "log" and min(self.aggregator.bounds or [1]) <= 0:
            raise BadInput('With transform = "log", aggregator.bounds must be above 0. Raise them.')
        for periods in (self.target.exclude, self.target.trust, *(e.asleep for e in self.pool)):
            within(periods, np.empty(0, np.int64), self.time_zone)
        for one in self.inputs.values():
            within((one.exclude or ()) + (one.trust or ()), np.empty(0, np.int64), self.time_zone)
        if all(self.answers_only_near(expert) for expert in self.pool if expert.is_mixed):
            raise BadInput(
                "The horizon is over a week, and the experts that are listed answer only for two "
                'days. Add one with kind = "defaults", or "additive".'
            )
        for expert in self.pool:
            if isinstance(expert, External) and expert.label in self.sources:
                raise BadInput(f"{expert.label!r} names an expert and a variable. Rename one.")
            if isinstance(expert, self.traits.unsuited_experts):
                raise BadInput(f"{expert.kind} forecasts load, not prices. Remove it.")
            if isinstance(expert, GmmSpecialists) and TEMPERATURE not in self.roles:
                raise BadInput("gmm_specialists need [inputs.temperature]. Add it, or remove them.")
            if expert.domain and (band := expert.domain.input) and band not in self.inputs:
                remedy = suggest(band, self.inputs) if self.inputs else f"Add [inputs.{band}]."
                raise BadInput(f"A domain names the input {band!r}, which is not there. {remedy}")
        return self

    @model_validator(mode="after")
    def _blocks_can_be_told_apart(self) -> Self:
        if self.blocks and not self.traits.has_energy:
            raise BadInput("[blocks] sums the energy of a load, and prices have none. Remove it.")
        for name in self.blocks:
            if f"off_{name}" in self.blocks:
                raise BadInput(
                    f"blocks: The hours outside {name} are forecast too, as energy_off_{name}. "
                    f"Remove off_{name}, or give it another name."
                )
        return self

    @model_validator(mode="after")
    def _only_a_load_is_adjusted_and_explained(self) -> Self:
        asked = {
            "[[adjustments]]": self.known_changes,
            "calendar.days": self.calendar.days,
            "explain": self.explain,
        }
        for key in (key for key in asked if asked[key] and not self.traits.follows_weather):
            raise BadInput(f"{key} is for a load, and not for prices. Remove it.")
        return self

    @cached_property
    def known_changes(self) -> Adjustments:
        """The `adjustments`, ready to be taken off outcomes and put back on forecasts."""
        listed = tuple(one.in_zone(self.time_zone) for one in self.adjustments)
        return Adjustments(self.frame.grid, listed)

    @property
    def stores_explanations(self) -> bool:
        """Whether each gate adds rows to the table `explanations`."""
        return self.traits.follows_weather and self.explain is not False

    @property
    def traits(self) -> Traits:
        """What is particular to load, or to prices."""
        return FAR_LOAD if self.frame.schedule.is_far else TRAITS[self.kind]

    @property
    def roles(self) -> dict[str, str]:
        """For each weather role, the input that has it. A `role` counts before a name."""
        by_name = {n: n for n, one in self.inputs.items() if n in get_args(Role) and not one.role}
        return by_name | {one.role: name for name, one in self.inputs.items() if one.role}

    @property
    def sources(self) -> dict[str, SourceSettings]:
        """Where each variable comes from."""
        return {TARGET: self.target, **self.inputs, **self.cost_sources}

    @property
    def cost_sources(self) -> dict[str, CostSource]:
        """Where each cost that is not a number comes from, by the variable's name."""
        return self.costs.sources if self.costs else {}

    @property
    def forecast_sources(self) -> dict[str, ForecastSettings]:
        """Where the forecasts of inputs and of costs come from, by the variable's name."""
        sources = {**self.inputs, **self.cost_sources}
        return {forecast_of(name): one.forecast for name, one in sources.items() if one.forecast}

    @property
    def vendors(self) -> list[External]:
        """The experts whose forecasts somebody else delivers."""
        return [expert for expert in self.experts if isinstance(expert, External)]

    @property
    def input_origins(self) -> dict[str, OriginSettings]:
        """Where each input comes from, and each forecast of one, by the variable's name."""
        forecasts = {forecast_of(n): one.forecast for n, one in self.inputs.items() if one.forecast}
        return {**self.inputs, **forecasts}

    @property
    def named_origins(self) -> dict[str, OriginSettings]:
        """Every file and feed that is read, by the name of its variable or its expert."""
        vendors = {expert.label: expert.source for expert in self.vendors}
        return {**self.sources, **self.forecast_sources, **vendors}

    @property
    def origins(self) -> list[OriginSettings]:
        """The same, without the names."""
        return list(self.named_origins.values())

    @property
    def has_feeds(self) -> bool:
        """Whether any data come from a feed, and not from a file."""
        return any(source.feed for source in self.origins)

    @property
    def pool(self) -> list[OneExpert]:
        """The experts, with `defaults` written out. If none is mixed, the default ones join."""
        defaults = self._default_experts()
        listed = [
            expert
            for one in self.experts
            for expert in (defaults if isinstance(one, Defaults) else [one])
        ]
        if any(expert.is_mixed for expert in listed):
            return listed
        return [one for one in defaults if one.label not in {e.label for e in listed}] + listed

    def _default_experts(self) -> list[OneExpert]:
        """What `defaults` stands for. Priors and names from earlier versions must stay valid."""
        experts, priors = self.traits.experts, self.aggregator.prior or ()
        taken = {expert.label for expert in self.experts if not isinstance(expert, Defaults)}
        if self.kind == "load" and any("adaptive" in prior for prior in priors):
            experts += (Adaptive(),)  # a default of version 0.2
        if self.frame.schedule.is_far:
            return [one for one in self._far_experts(experts) if one.label not in taken]
        later_kinds = "adaptive", "recent_profile", "break_network"
        of_first_version = [e for e in experts if e.kind not in later_kinds]
        counts_on_the_pool = any(not isinstance(p, dict) or "gmm" in p for p in priors)
        if self.kind == "load" and counts_on_the_pool and "gmm" not in taken:
            return [*of_first_version, *[GmmSpecialists(panel=True)] * (TEMPERATURE in self.roles)]
        if self.frame.is_short_range:  # the later ones do not pay for their time there
            return of_first_version
        return [one for one in experts if one in of_first_version or one.label not in taken]

    def _far_experts(self, near: tuple[OneExpert, ...]) -> list[OneExpert]:
        """The near experts join only with daily gates or more, or they would learn too slowly."""
        near = near if self.frame.schedule.every <= DAY else ()
        kinds: list[Any] = ["recency", "additive"] if TEMPERATURE in self.roles else ["additive"]
        if TEMPERATURE not in self.roles or not self.has_weather_forecast:
            kinds.append("past_years")
        return [*near, *(FarRegression(kind=kind) for kind in kinds)]

    def answers_only_near(self, expert: OneExpert) -> bool:
        """Whether an expert answers only for the first two days, since the horizon is far."""
        return self.frame.schedule.is_far and isinstance(expert, NearExpert | Chronos)

    @property
    def members(self) -> tuple[str, ...]:
        """The series that this one is the sum of. Only a total has any."""
        return self.target.members or ()

    @property
    def energy_unit(self) -> str:
        """The unit of the target times hours, such as MWh."""
        return self.unit and self.unit + ("h" if self.unit.endswith(("W", "VA")) else "·h")

    @property
    def baseline(self) -> str:
        """The forecaster that skill is measured against."""
        return self.traits.baselines[0].kind

    @property
    def published_levels(self) -> Floats:
        """The levels (level,) that are published and scored, in rising order."""
        return PERCENTILES if self.levels is None else np.array(self.levels)

    @property
    def caveats(self) -> list[str]:
        """What every report on the series must say."""
        notes = ["The data are SIMULATED: these scores say nothing about a real grid."]
        notes *= self.simulated
        if any(one.known_at is None for one in self.adjustments):
            notes.append(
                "Adjustments without known_at count as always known, which flatters a backtest."
            )
        ahead = [n for n, one in (self.inputs | self.cost_sources).items() if one.known == "ahead"]
        if ahead:
            names = (
                f"{', '.join(ahead[:-1])} and {ahead[-1]} count"
                if ahead[1:]
                else f"{ahead[0]} counts"
            )
            notes.append(f"Future {names} as known, which flatters a backtest.")
        return notes

    @property
    def has_weather_forecast(self) -> bool:
        """Whether any weather is known beyond the gate."""
        return not self.frame.foreseen.isdisjoint(self.roles.values())

    @property
    def forecast_weather(self) -> list[str]:
        """The inputs that are weather and have a forecast, with the temperature first."""
        names = [name for name in self.roles.values() if self.inputs[name].forecast]
        return sorted(names, key=lambda name: name != self.roles.get(TEMPERATURE))

    @property
    def advice(self) -> list[str]:
        """Which settings would make the forecasts better. It is no alert: the series stays well."""
        lacking = {
            "There is no weather forecast, and load follows the weather. Add one as "
            "[inputs.temperature.forecast], or give its file to `gridchorus init`.": (
                not self.has_weather_forecast and self.frame.schedule.every <= WEEK
            ),
            "No holidays are set, so they are forecast like working days. Set holidays in "
            '[calendar], such as "DE" or "AU-NSW".': not self.calendar.holidays,
        }
        advice = [text for text, lacks in lacking.items() if lacks and self.traits.follows_weather]
        if all(isinstance(expert, External) for expert in self.pool if expert.is_mixed):
            advice.append(
                "Only external forecasts are mixed, since listing any expert leaves out "
                'gridchorus\'s own. To have those too, add an expert with kind = "defaults".'
            )
        return advice

    @cached_property
    def frame(self) -> Frame:
        """What experts know of the series beside its data: schedule, calendar, levels, inputs."""
        schedule, calendar = self.schedule, self.calendar
        if self.step == "trading_day":
            (gate, *_) = schedule.at or [0]
            grid = TradingGrid(self.time_zone, gate if self.close is None else self.close)
        else:
            grid = FixedGrid.local(self.time_zone, parse_duration(self.step))
        return Frame(
            schedule.on_grid(grid),
            calendar.in_zone(grid.zone),
            # Mixing, and the mean, need the whole distribution, however few levels are published.
            levels=np.union1d(PERCENTILES, self.published_levels),
            inputs=tuple(self.inputs),
            foreseen=frozenset(name for name, source in self.inputs.items() if source.is_foreseen),
            delay=self.target.delay,
            transform=Transform(log=self.transform == "log"),
            roles=self.roles,
        )

    def resolved(self) -> dict[str, Any]:
        """The settings as JSON values, in a form that validates again."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    @cached_property
    def settings_hash(self) -> str:
        """A hash of the settings that shape forecasts. Moving the files does not change it."""
        places: dict[str, Any] = {
            "target": {"path"},
            "inputs": {"__all__": {"path": True, "forecast": {"path"}}},
            "experts": {"__all__": {"path"}},
            "calendar": {"days"},
            "explain": True,
            "title": True,
            "limits": True,
            "blocks": True,
            "costs": {side: {"path": True, "forecast": {"path"}} for side in COST_VARIABLES},
            "position": True,
            "publish": True,
            "retention": True,
        }
        if not self.adjustments:  # so that the hashes of earlier releases stay the same
            places["adjustments"] = True
        return digest(self.model_dump_json(exclude=places, exclude_none=True))
