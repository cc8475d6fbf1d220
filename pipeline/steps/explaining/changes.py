"""Changes of a variable, for `History.changed`. Each holds for a stretch of consecutive slots."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints, Times
from ....core.history import History, forecast_of
from ....experts.features.scale import Scale


class Replaced(NamedTuple):
    """Other values, from the slot `first` on. Where one is NaN, the old value stays."""

    first: int
    values: Floats

    def __call__(self, values: Floats, moments: Times, slots: Ints) -> Floats:
        """The values, replaced."""
        new = _at(self.values, slots - self.first, np.nan)
        return np.where(np.isnan(values + new), values, new)


class Raised(NamedTuple):
    """The same amount added to every value from the slot `first` on."""

    first: int
    amount: float

    def __call__(self, values: Floats, moments: Times, slots: Ints) -> Floats:
        """The values, raised."""
        return values + self.amount * (slots >= self.first)


class WithoutEffect(NamedTuple):
    """Outcomes less an effect, from the slot `first` on. The effect is on `scale`."""

    first: int
    effects: Floats
    known_at: Times
    """When the weather behind each effect was known. An earlier gate must not use it."""
    scale: Scale

    def __call__(self, values: Floats, moments: Times, slots: Ints) -> Floats:
        """The outcomes, less their effects."""
        places = slots - self.first
        effects = _at(self.effects, places, 0.0) * (_at(self.known_at, places, 0) <= moments)
        return self.scale.back(self.scale.forward(values) - effects)


def variables_of(history: History, name: str) -> dict[str, str]:
    """Every variable of an input, with the observed one that it is, or is a forecast of."""
    observed, present = [name, *history.stations(name)], history.variables
    forecasts = {forecast_of(one): one for one in observed if forecast_of(one) in present}
    return {one: one for one in observed} | forecasts


def _at(table: np.ndarray, places: Ints, outside: float) -> np.ndarray:
    inside = (places >= 0) & (places < len(table))
    return np.where(inside, table.take(places, mode="clip"), outside)
