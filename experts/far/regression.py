"""The experts `recency`, `additive` and `past_years`: regressions on calendar, weather and trend.

Each has one ridge regression for every time of day. It is run on 200 scenarios of the weather, and
a scenario of its own error is added to each. Their quantiles are the forecast.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ...configs.experts import FarRegression as Settings
from ...core.arrays import Arrays, Floats, Ints, Times, nest, unnest
from ...core.history import TEMPERATURE, Frame, History
from ...core.paths import PATHS, quantiles_of
from ...core.time.moments import YEAR
from ...core.time.seasons import YEARS_FOR_GROWTH, covers_year
from ..base import Expert, Fitted, require
from ..features.days import special_days
from ..features.scale import Scale
from . import terms
from .errors import MONTH_DAYS, Errors
from .gaps import is_complete_enough, lacks_temperature, past_inputs
from .weather import Climate

FEWEST_DAYS = 14
CONFIDENCE_WITHOUT_WEATHER, YOUNG_CONFIDENCE_WITHOUT_WEATHER = 0.25, 0.5
"""It is higher under two years of history, when the weather's effect is still in doubt."""
WEIGHT_WITHOUT_TEMPERATURE = 0.15
"""Of an outcome whose temperature is missing. Its error is taken to be 2.5 times as large."""


class Design(NamedTuple):
    """What sets one kind of expert apart."""

    of_temperature: terms.WeatherTerms | None
    """None for an expert that uses no input."""
    harmonics: int
    half_life: float
    """The age, in years, at which an outcome counts half."""
    penalty: float


DESIGNS = {
    "recency": Design(terms.recency_terms, harmonics=4, half_life=4.0, penalty=0.3),
    "additive": Design(terms.spline_terms, harmonics=6, half_life=2.0, penalty=0.3),
    "past_years": Design(None, harmonics=2, half_life=8.0, penalty=1.5),
}
KINDS_WITH_INPUTS = tuple(kind for kind, design in DESIGNS.items() if design.of_temperature)


class Model(NamedTuple):
    """The regressions of one fit, on the scale `Scale(asinh_scale)`."""

    kind: str
    at: int
    years: float
    """How long its history was."""
    all_seasons: bool
    """Whether that history covered the year."""
    asinh_scale: float
    named_days: np.ndarray
    units: Floats
    """(input, 2): the mean and the standard deviation of each input."""
    level: float = 0.0
    coefficients: Floats = np.empty(0)
    """(time of day, term): the calendar's terms, and then each weather term with each modifier."""

    def calendar_terms(self, frame: Frame, slots: Ints) -> Floats:
        """(slot, term)."""
        season = terms.season_terms(frame, slots, DESIGNS[self.kind].harmonics, self.all_seasons)
        return terms.calendar_terms(frame, slots, self.at, self.years, self.named_days, season)

    def weather_terms(self, frame: Frame, weather: dict[str, Floats]) -> Iterator[Floats]:
        """The (scenario, slot) terms of the inputs' (scenario, slot) values."""
        for (name, values), (mean, deviation) in zip(weather.items(), self.units, strict=True):
            is_temperature = name == frame.roles.get(TEMPERATURE)
            make = (is_temperature and DESIGNS[self.kind].of_temperature) or terms.linear_terms
            yield from make((values - mean) / deviation, frame.grid)

    def expected(self, frame: Frame, slots: Ints, weather: dict[str, Floats]) -> Floats:
        """The (scenario, slot) load on the model's scale. Its first days only warm up the terms."""
        calendar, coefficients = self.calendar_terms(frame, slots), self.coefficients
        of_calendar, of_weather = np.hsplit(
            coefficients[frame.time_of_day(slots)], calendar.shape[1:]
        )
        modifiers = terms.modifiers(frame, slots, self.all_seasons)
        slopes = (of_weather.reshape(len(slots), -1, 4) * modifiers[:, None]).sum(axis=2)
        total = (self.level + (calendar * of_calendar).sum(axis=1))[None]
        for term, slope in zip(self.weather_terms(frame, weather), slopes.T, strict=True):
            total = total + term * slope
        return total


@dataclass(frozen=True)
class FittedFarRegression(Fitted):
    """The regressions, with the records from which their scenarios are drawn."""

    model: Model
    errors: Errors
    climates: tuple[Climate, ...]

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """The quantiles (n, level) of the scenarios."""
        return quantiles_of(self.scenarios(history, gates, leads), history.frame.levels)

    def confidence(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Less if it ignores the series' temperature. Few gates would teach the mix that slowly."""
        ignores = TEMPERATURE in history.frame.roles and not DESIGNS[self.model.kind].of_temperature
        is_young = self.model.years < YEARS_FOR_GROWTH
        lowered = YOUNG_CONFIDENCE_WITHOUT_WEATHER if is_young else CONFIDENCE_WITHOUT_WEATHER
        return np.full(len(gates), lowered if ignores else 1.0)

    def scenarios(self, history: History, gates: Times, leads: Ints) -> Floats:
        """The (n, scenario) loads. The rows of one gate that share a scenario make a path."""
        loads = np.empty((len(gates), PATHS))
        for gate in np.unique(gates).tolist():
            here = gates == gate
            loads[here] = self._at_gate(history, gate, int(leads[here].max())).T[leads[here] - 1]
        return loads

    def save(self) -> Arrays:
        """The fields of each part, under its name."""
        parts = {"model": self.model, "errors": self.errors}
        return saved_parts(parts | {f"climate {n}": one for n, one in enumerate(self.climates)})

    @classmethod
    def load(cls, arrays: Arrays) -> Self:
        """Make the fit again from what `save` returned."""
        model = Model(**loaded_part("model", arrays))
        climates = (Climate(**loaded_part(f"climate {n}", arrays)) for n in range(len(model.units)))
        return cls(model, Errors(**loaded_part("errors", arrays)), tuple(climates))

    def _at_gate(self, history: History, gate: int, longest_lead: int) -> Floats:
        frame, scale = history.frame, Scale(self.model.asinh_scale)
        lead_one, per_day = int(frame.grid.first_slot(np.array([gate]))[0]), frame.grid.per_day
        warm_up = terms.WARM_UP_DAYS * per_day

        past = np.arange(lead_one - MONTH_DAYS * per_day - warm_up, lead_one)
        fitted = self.model.expected(frame, past, past_inputs(history, gate, past, self.climates))
        recent = (scale.forward(history.values(gate, past)) - fitted)[:, warm_up:]

        slots = np.arange(lead_one - warm_up, lead_one + longest_lead)
        weather = {one.name: one.scenarios(history, gate, slots) for one in self.climates}
        if not any(np.ptp(values, axis=0).any() for values in weather.values()):
            weather = {name: values[:1] for name, values in weather.items()}  # all is known
        expected = self.model.expected(frame, slots, weather)[:, warm_up:]
        return scale.back(expected + self.errors.scenarios(frame, recent, slots[warm_up:]))


class FarRegression(Expert):
    """Forecasts any lead from the calendar, a trend, and scenarios of the weather."""

    fitted = FittedFarRegression

    def __init__(self, settings: Settings) -> None:
        self.kind = settings.kind

    def fit(self, history: History, at: int) -> FittedFarRegression:
        """Fit each time of day, and keep the errors that it makes on days that are left out."""
        frame, design, known = history.frame, DESIGNS[self.kind], history.training_slots(at)
        per_day = frame.grid.per_day
        require(len(known) // per_day, FEWEST_DAYS, "training days")
        slots = np.arange(known[0] - terms.WARM_UP_DAYS * per_day, known[-1] + 1)
        climates = _climates(history, at, known) if design.of_temperature else ()
        weather, loads = past_inputs(history, at, slots, climates), history.values(at, known)
        scale = Scale.of(loads, log=not frame.transform.log)
        names = np.unique(special_days(frame.calendar, np.unique(frame.grid.day(known))))
        units = np.array([(np.nanmean(v), np.nanstd(v) or 1) for v in weather.values()])
        years, all_seasons = len(known) * frame.grid.step / YEAR, covers_year(known // per_day)
        named_days = names[names != ""].astype(str)
        model = Model(self.kind, at, years, all_seasons, scale.asinh_scale, named_days, units)

        rows = known - slots[0]
        of_weather = [term.mean(axis=0)[rows] for term in model.weather_terms(frame, weather)]
        of_weather = np.reshape(of_weather, (-1, len(rows))).T
        is_usable = np.isfinite(of_weather).all(axis=1)
        scaled, modifiers = scale.forward(loads), terms.modifiers(frame, known, all_seasons)
        weights = 0.5 ** ((at - frame.grid.start(known)) / YEAR / design.half_life)
        lacking = lacks_temperature(frame, weather, len(slots))
        weights[lacking[rows]] *= WEIGHT_WITHOUT_TEMPERATURE
        level, calendar = float(scaled.mean()), model.calendar_terms(frame, known)
        time_of_day, errors = frame.time_of_day(known), np.full(rows[-1] - rows[0] + 1, np.nan)
        coefficients = []
        for step in range(per_day):
            some = np.flatnonzero((time_of_day == step) & is_usable)
            products = of_weather[some, :, None] * modifiers[some, None]
            x = np.hstack([calendar[some], products.reshape(len(some), 4 * of_weather.shape[1])])
            found, left_out = _robust_ridge(x, scaled[some] - level, weights[some], design.penalty)
            coefficients.append(found)
            errors[rows[some] - rows[0]] = left_out
        size = float(np.abs(loads).mean()) or 1.0
        whole = (1 if frame.transform.log else size) / np.hypot(size, scale.asinh_scale)
        has_weather = bool(climates) & ~lacking[rows[0] :]
        return FittedFarRegression(
            model._replace(level=level, coefficients=np.array(coefficients)),
            Errors.of(errors, int(known[0]), per_day, float(whole), has_weather),
            climates,
        )


def saved_parts(parts: dict[str, Any]) -> Arrays:
    """Named tuples of arrays, numbers and text as one set of arrays."""
    saved: Arrays = {}
    for name, part in parts.items():
        saved |= nest(name, {field: np.asarray(value) for field, value in part._asdict().items()})
    return saved


def loaded_part(name: str, saved: Arrays) -> dict[str, Any]:
    """The fields of one of the parts in what `saved_parts` returned."""
    return {field: a.item() if a.ndim == 0 else a for field, a in unnest(name, saved).items()}


def _climates(history: History, at: int, slots: Ints) -> tuple[Climate, ...]:
    """Of the inputs that were observed in enough of the training intervals, `slots`."""
    climates = []
    for name in history.frame.inputs:
        values = history.values(at, slots, name)
        usable = is_complete_enough(history.frame, name, slots[np.isfinite(values)], len(slots))
        if usable and (climate := Climate.fit(history, at, name)):
            climates.append(climate.held_near(values))
    return tuple(climates)


def _robust_ridge(x: Floats, y: Floats, weights: Floats, penalty: float) -> tuple[Floats, Floats]:
    """The coefficients, and each row's error if it is left out. An outage counts little."""
    coefficients, errors, used = np.zeros(x.shape[1]), y, weights
    # The intercept is free, or a short history would pull every time of day to the mean.
    penalties = penalty * np.eye(x.shape[1])
    penalties[:7, :7] -= 0.999 * penalty / 7
    for _ in range(2 if len(y) else 0):
        solved = np.linalg.solve((x.T * used) @ x + penalties, x.T * used)
        coefficients = solved @ y
        errors = (y - x @ coefficients) / (1 - (x * solved.T).sum(axis=1)).clip(min=0.1)
        limit = 4 * np.median(np.abs(errors)) + 1e-12
        used = weights * limit / np.maximum(np.abs(errors), limit)
    return coefficients, errors
