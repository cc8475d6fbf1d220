"""The expert `price_regression`."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.history import History
from ...core.quantile_regression import fit_levels
from ..base import Expert
from .base import SIMULATIONS, FittedPrice, Sample, quantiles_by_day

LARGEST_MOVE = 10  # in simulation; a tail's slope above 1 would otherwise make the moves explode


@dataclass(frozen=True)
class FittedPriceRegression(FittedPrice):
    """One linear model of the next move for each level."""

    coefficients: Floats
    """(level, 3): the intercept, and the slopes on the price and on the last move's size."""

    def ahead(self, prices: Floats, days: int, levels: Floats, rng: np.random.Generator) -> Floats:
        """Quantiles (day, level). Later days are simulated, drawing a level for each move."""
        price, size = prices[-1], abs(prices[-1] - prices[-2])
        first = np.sort(self.coefficients @ [1, price, size])
        if days == 1:
            return first[None]
        moves, borders = np.empty((days, SIMULATIONS)), (levels[1:] + levels[:-1]) / 2
        for day in range(days):
            drawn = self.coefficients[np.searchsorted(borders, rng.random(SIMULATIONS))]
            intercept, price_slope, size_slope = drawn.T
            moves[day] = intercept + price_slope * price + size_slope * size
            price, size = price + moves[day], np.abs(moves[day]).clip(max=LARGEST_MOVE)
        return quantiles_by_day(first, moves, levels)


class PriceRegression(Expert):
    """Forecasts each quantile of the next move as a + b * price + c * |last move|."""

    fitted = FittedPriceRegression

    def fit(self, history: History, at: int) -> FittedPriceRegression:
        """Minimise the pinball loss at each level."""
        sample = Sample.known_at(history, at)
        moves, prices = sample.moves, sample.prices
        features = np.column_stack([np.ones(len(moves) - 1), prices[1:-1], np.abs(moves[:-1])])
        coefficients = fit_levels(features, moves[1:], history.frame.levels)
        return FittedPriceRegression(sample.scale, sample.last, history.seed, coefficients)
