"""Quantile regression of the next price on the last one and the size of the last move."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.history import History
from ...core.quantile_regression import fit_levels
from ..base import Expert
from .base import PATHS, FittedPrice, Sample, simulated

LARGEST_MOVE = 10  # in simulation; a tail's slope above 1 would otherwise feed on itself


@dataclass(frozen=True)
class FittedPriceRegression(FittedPrice):
    coefficients: Floats
    """(level, 3), for the move."""

    def ahead(self, path: Floats, days: int, levels: Floats, rng: np.random.Generator) -> Floats:
        prices, sizes = np.full(PATHS, path[-1]), np.full(PATHS, abs(path[-1] - path[-2]))
        first = np.sort(self.coefficients @ [1, prices[0], sizes[0]])
        if days == 1:
            return first[None]
        moves, borders = np.empty((days, PATHS)), (levels[1:] + levels[:-1]) / 2
        for day in range(days):
            drawn = self.coefficients[np.searchsorted(borders, rng.random(PATHS))]
            moves[day] = drawn[:, 0] + drawn[:, 1] * prices + drawn[:, 2] * sizes
            prices, sizes = prices + moves[day], np.abs(moves[day]).clip(max=LARGEST_MOVE)
        return simulated(first, moves, levels)


class PriceRegression(Expert):
    fitted = FittedPriceRegression

    def fit(self, history: History, at: int) -> FittedPriceRegression:
        sample = Sample.known_at(history, at)
        moves = sample.moves
        features = np.column_stack([np.ones(len(moves) - 1), sample.path[1:-1], np.abs(moves[:-1])])
        coefficients = fit_levels(features, moves[1:], history.frame.levels)
        return FittedPriceRegression(sample.scale, sample.last, history.seed, coefficients)
