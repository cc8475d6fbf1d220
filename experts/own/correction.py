"""Corrects a vendor's forecast of load by a regression on its own past errors.

There is a ridge regression for each hour of the day, which also learns from the hours next to it.
Cross-validation chooses the penalty, and says how much of the correction can be trusted.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import TEMPERATURE, History
from ...core.time.moments import DAY, YEAR
from ..features.scale import Scale
from .error_features import ABSURD, OUTLIER, ErrorFeatures, Medians, Units, within

FEWEST_DAYS, ENOUGH_DAYS = 7, 21
"""A correction grows from nothing to its full size between these numbers of days with errors."""
MOST_GATES, MOST_CASES = 8_000, 30_000
"""A fit trains on a random sample of at most so many gates, and so many of their forecasts."""
PENALTIES = (10.0, 30.0, 100.0, 500.0, 5_000.0)
FOLDS = 4
HALF_LIFE = 2 * YEAR
FROZEN_HOURS = 6
"""A forecast that stays at one value for so long is frozen, and its errors are not learned from."""
_ROWS_AT_ONCE = 2_048  # bounds the memory that an ensemble takes
_NEIGHBOURS = np.exp(-np.abs(np.arange(24)[:, None] - np.arange(24)) / 0.7)
"""(hour, hour): how much the cases of one hour count in the regression of another."""


@dataclass(frozen=True)
class Correction(Units):
    """A fitted regression of a vendor's errors, in spreads, on `ErrorFeatures`."""

    coefficients: Floats
    """(hour, feature)"""
    limits: Floats
    """(feature,): the size at which a feature is held, a margin beyond what the fit saw."""
    ignores_frozen: bool = False
    """False for a vendor that is flat most of the time, as it gives one value for many hours."""

    def corrected(self, history: History, medians: Medians, gates: Times, slots: Ints) -> Floats:
        """The vendor's medians (n,) after the correction, in the target's unit."""
        sound = partial(_unless_frozen, history, medians) if self.ignores_frozen else medians
        table, _, known_days = _features(history, sound, self, gates, slots)
        coefficients = self.coefficients[_hours(history, slots)]
        errors = (table.clip(-self.limits, self.limits) * coefficients).sum(axis=1) * self.spread
        # A vendor that is back from a pause has few recent errors, however long its record.
        errors *= np.interp(known_days, [FEWEST_DAYS - 1, 2 * FEWEST_DAYS], [0, 1])
        scale = Scale(self.asinh_scale)
        return scale.back(scale.forward(medians(gates, slots)) + errors)


def fit_correction(history: History, medians: Medians, at: int) -> Correction | None:
    """Learn from the forecasts that earlier gates saw, and from the outcomes known at `at`.

    Returns None if there are too few errors, or if correcting them is not clearly of use.
    """
    frame = history.frame
    gates, slots = _training_cases(history, medians, at)
    frozen = np.isnan(_unless_frozen(history, medians, gates, slots))
    if ignores_frozen := bool(2 * frozen.sum() < len(frozen)):
        gates, slots = gates[~frozen], slots[~frozen]
        medians = partial(_unless_frozen, history, medians)
    if _count_days(history, slots) <= FEWEST_DAYS:
        return None
    outcomes = frame.transform.back(history.values(at, slots))
    logarithmic = Scale(1e-6 * float(np.median(outcomes)))
    scale = logarithmic if frame.transform.log else Scale.of(outcomes)
    errors = within(scale.forward(outcomes) - scale.forward(medians(gates, slots)), ABSURD)
    if np.isnan(errors).all():
        return None
    # A normal variable lies within 1.28 standard deviations of its median 80% of the time.
    spread = max(float(np.nanquantile(np.abs(errors - np.nanmedian(errors)), 0.8)) / 1.28, 1e-3)
    units = Units(scale.asinh_scale, spread, *_temperature_units(history, at, slots))

    table, bias, known_days = _features(history, medians, units, gates, slots)
    usable = (np.abs(errors - bias) <= OUTLIER * spread) & (known_days >= FEWEST_DAYS)
    table, errors, bias, slots = table[usable], errors[usable], bias[usable], slots[usable]
    if (days := _count_days(history, slots)) <= FEWEST_DAYS:
        return None
    limits = 1.5 * np.quantile(np.abs(table), 0.998, axis=0)
    cases = _Cases(
        table.clip(-limits, limits),
        errors / spread,
        _hours(history, slots),
        frame.local(slots).day,
        _relevance(at - frame.grid.start(slots)),
    )
    coefficients, trust = _regress(cases, first_guess=bias / spread)
    trust *= np.interp(days, [FEWEST_DAYS, ENOUGH_DAYS], [0, 1])
    if trust == 0:
        return None
    return Correction(
        **asdict(units),
        coefficients=trust * coefficients,
        limits=limits,
        ignores_frozen=ignores_frozen,
    )


def _unless_frozen(history: History, medians: Medians, gates: Times, slots: Ints) -> Floats:
    """The vendor's medians, with NaN for all but the first of a long run of equal values."""
    gates, slots = np.broadcast_arrays(gates, slots)
    values, hour = medians(gates, slots), history.frame.grid.per_hour
    repeats = values == medians(gates, slots - hour)
    if not repeats.any():
        return values
    steps = hour * np.arange(1, FROZEN_HOURS + 1)
    gates, slots, run_hours = gates[repeats, None], slots[repeats, None], 0
    for neighbours in (slots - steps, slots + steps):
        is_equal = medians(gates, neighbours) == values[repeats, None]
        run_hours += np.logical_and.accumulate(is_equal, axis=1).sum(axis=1)
    values[repeats] = np.where(run_hours >= FROZEN_HOURS, np.nan, values[repeats])
    return values


def _training_cases(history: History, medians: Medians, at: int) -> tuple[Times, Ints]:
    """The gates and slots of scheduled forecasts for which the vendor had delivered in time."""
    schedule, grid = history.frame.schedule, history.frame.grid
    known = history.training_slots(at)
    known = known[np.isfinite(medians(np.array([at]), known))]
    if not len(known):
        return known, known
    rng = np.random.default_rng(history.seed)
    first, last = grid.start(known[[0, -1]]).tolist()
    gates = schedule.gates(first - schedule.longest_lead * grid.step, last + 1)
    # Ten times the cases wanted, since a vendor may cover only a few of the leads.
    most_gates = min(MOST_GATES, 10 * MOST_CASES // schedule.lanes)
    rows = schedule.rows(gates[np.sort(rng.permutation(len(gates))[:most_gates])])
    usable = np.flatnonzero(np.isin(rows.slots, known))
    usable = usable[np.isfinite(medians(rows.gates[usable], rows.slots[usable]))]
    chosen = np.sort(rng.permutation(usable)[:MOST_CASES])
    return rows.gates[chosen], rows.slots[chosen]


def _temperature_units(history: History, at: int, slots: Ints) -> tuple[float, float]:
    """The `mild_temperature` and `temperature_range` of `Units`."""
    if variable := history.frame.roles.get(TEMPERATURE):
        temperatures = history.values(at, slots, variable)
        if np.isfinite(temperatures).any():
            low, mild, high = np.nanquantile(temperatures, [0.25, 0.6, 0.75]).tolist()
            return mild, (high - low) or 1.0
    return np.nan, 1.0


def _features(
    history: History, medians: Medians, units: Units, gates: Times, slots: Ints
) -> tuple[Floats, Floats, Ints]:
    """The `table`, `bias` and `known_days` of `ErrorFeatures`, worked out in parts."""
    parts = []
    for first in range(0, len(gates), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        features = ErrorFeatures(history, medians, units, gates[rows], slots[rows])
        parts.append((features.table(), features.bias, features.known_days))
    table, bias, known_days = map(np.concatenate, zip(*parts, strict=True))
    return table, bias, known_days


def _hours(history: History, slots: Ints) -> Ints:
    return history.frame.local(slots).hour.astype(np.int64)


def _count_days(history: History, slots: Ints) -> int:
    return len(np.unique(history.frame.local(slots).day)) if len(slots) else 0


def _relevance(age: Ints) -> Floats:
    """The weight of cases by their age in seconds: more if recent, or from the coming season."""
    season = np.cos(2 * np.pi * (age + 15 * DAY) / YEAR)
    return 0.5 ** (age / HALF_LIFE) * np.exp(0.5 * season)


@dataclass(frozen=True)
class _Cases:
    """What the regression learns from. `table` is (case, feature), and the others are (case,)."""

    table: Floats
    errors: Floats
    hours: Ints
    days: Ints
    weights: Floats

    @property
    def folds(self) -> Ints:
        """Whole weeks are left out together, since errors close in time are alike."""
        return self.days // 7 % FOLDS

    def normal_equations(self, guess: Floats) -> tuple[Floats, Floats]:
        """XᵀWX and XᵀWy of each (fold, hour), with Huber's weights for the misses of `guess`."""
        misses = np.abs(self.errors - guess)
        limit = 0.7 * misses.mean() + 1e-12
        roots = np.sqrt(self.weights * limit / np.maximum(misses, limit))
        width = self.table.shape[1]
        squares, products = np.zeros((FOLDS, 24, width, width)), np.zeros((FOLDS, 24, width, 1))
        for fold, hour, rows in self._groups():
            design = self.table[rows] * roots[rows, None]
            squares[fold, hour] = design.T @ design
            products[fold, hour, :, 0] = design.T @ (self.errors[rows] * roots[rows])
        return _with_neighbours(squares), _with_neighbours(products)

    def predicted(self, coefficients: Floats) -> Floats:
        """Each case's error by the coefficients (fold, hour, feature) of its fold and hour."""
        return np.einsum("cf,cf->c", self.table, coefficients[self.folds, self.hours])

    def _groups(self) -> Iterator[tuple[int, int, Ints]]:
        groups = self.folds * 24 + self.hours
        for group in np.unique(groups).tolist():
            yield group // 24, group % 24, np.flatnonzero(groups == group)


def _with_neighbours(sums: Floats) -> Floats:
    return (_NEIGHBOURS @ sums.reshape(FOLDS, 24, -1)).reshape(sums.shape)


def _ridge(squares: Floats, products: Floats, penalty: float) -> Floats:
    return np.linalg.solve(squares + penalty * np.eye(squares.shape[-1]), products)[..., 0]


def _regress(cases: _Cases, first_guess: Floats) -> tuple[Floats, float]:
    """The coefficients (hour, feature), and the share of them, from 0 to 1, that is trusted.

    The share is 1 - (2 / t)², or 0 if t < 2. Here t is the t-statistic of the daily gains in
    absolute error, on weeks that were left out.
    """
    squares, products = cases.normal_equations(first_guess)
    rough = _ridge(squares.sum(axis=0), products.sum(axis=0), PENALTIES[2])
    squares, products = cases.normal_equations(cases.predicted(np.stack([rough] * FOLDS)))
    all_squares, all_products = squares.sum(axis=0), products.sum(axis=0)
    gains = []
    for penalty in PENALTIES:
        held_out = cases.predicted(_ridge(all_squares - squares, all_products - products, penalty))
        gains.append(cases.weights * (np.abs(cases.errors) - np.abs(cases.errors - held_out)))
    best = int(np.sum(gains, axis=1).argmax())
    daily = np.bincount(np.unique(cases.days, return_inverse=True)[1], gains[best])
    t = daily.mean() * np.sqrt(len(daily) - 1) / (daily.std() + 1e-12)
    return _ridge(all_squares, all_products, PENALTIES[best]), 1 - (2 / max(float(t), 2)) ** 2
