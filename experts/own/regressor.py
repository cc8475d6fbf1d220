"""Any scikit-learn regressor as an expert, on the features of the boosting and the network."""

from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ..load.tabular import FittedTabular, TableSpec, Tabular

_TRUSTED = ("sklearn", "numpy", "scipy", "lightgbm", "xgboost", "collections")


@dataclass(frozen=True)
class FittedRegressor(FittedTabular):
    """A fitted scikit-learn estimator, kept as bytes."""

    model: np.ndarray
    """The estimator in skops' format, which unlike a pickle runs no code of its own."""
    package: str
    """The estimator's own package, whose types may be loaded beside the trusted ones."""

    def regress(self, table: Floats) -> Floats:
        """Load the estimator, and return its predictions (case,)."""
        from skops import io

        data = self.model.tobytes()
        named = io.get_untrusted_types(data=data)
        trusted = [name for name in named if name.partition(".")[0] in (*_TRUSTED, self.package)]
        return np.ravel(io.loads(data, trusted=trusted).predict(table))


class Regressor(Tabular):
    """A `Tabular` expert whose regressor is the user's scikit-learn estimator or pipeline."""

    fitted = FittedRegressor

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def learn(
        self, table: Floats, targets: Floats, weights: Floats, spec: TableSpec, seed: int
    ) -> FittedRegressor:
        """Fit a clone. Unset `random_state`s get the seed; weights are passed if it takes them."""
        from sklearn.base import clone
        from skops import io

        model: Any = clone(self.estimator)
        settings = model.get_params()
        model.set_params(
            **{n: seed for n in settings if n.endswith("random_state") and settings[n] is None}
        )
        weighted = "sample_weight" in signature(model.fit).parameters
        model.fit(table, targets, **({"sample_weight": weights} if weighted else {}))
        saved = np.frombuffer(io.dumps(model), np.uint8)
        package = type(model).__module__.partition(".")[0]
        return FittedRegressor(**vars(spec), model=saved, package=package)
