"""Gradient boosted trees, with LightGBM."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import Unavailable
from .tabular import FittedTabular, Recipe, Tabular

TREES = 400
PARAMETERS = {
    "objective": "huber",
    "alpha": 1.0,
    "learning_rate": 0.08,
    "num_leaves": 31,
    "min_data_in_leaf": 30,
    "feature_fraction": 0.4,
    "max_bin": 63,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}


@dataclass(frozen=True)
class FittedBoosting(FittedTabular):
    model: np.ndarray
    """LightGBM's own text, as bytes."""

    def regress(self, table: Floats) -> Floats:
        booster = _lightgbm().Booster(model_str=self.model.tobytes().decode())
        return booster.predict(table, num_threads=1)


class Boosting(Tabular):
    fitted = FittedBoosting

    def learn(
        self, table: Floats, targets: Floats, weights: Floats, recipe: Recipe, seed: int
    ) -> FittedBoosting:
        lightgbm = _lightgbm()
        data = lightgbm.Dataset(table, targets, weight=weights)
        text = lightgbm.train(PARAMETERS | {"seed": seed}, data, TREES).model_to_string()
        return FittedBoosting(**asdict(recipe), model=np.frombuffer(text.encode(), np.uint8))


def _lightgbm() -> Any:
    try:
        import lightgbm
    except (ImportError, OSError) as error:
        raise Unavailable(
            f"LightGBM cannot be loaded ({error}). It needs OpenMP: install libgomp1, "
            "or libomp on a Mac."
        ) from None
    return lightgbm
