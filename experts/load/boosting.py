"""The expert `boosting`: gradient boosted trees, trained by LightGBM."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints, Mask
from ...core.compiled import compiled
from ...core.errors import Unavailable
from ..features.effects import PENALTY
from .tabular import FittedTabular, TableSpec, Tabular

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
    """The trees as plain arrays. Importing LightGBM would be a third of an hourly run's time."""

    roots: Ints
    """(tree,): each tree's first node. The other arrays are (node,)."""
    is_leaf: Mask
    feature: Ints
    """The column of the table that the node tests."""
    left: Ints
    """The next node if the feature is at most the threshold. Otherwise it is `left + 1`."""
    values: Floats
    """The threshold, or a leaf's value."""

    def regress(self, table: Floats) -> Floats:
        """For each row of the table, the sum of the leaves that it reaches in all trees."""
        table = np.ascontiguousarray(table)
        return _walk(table, self.roots, self.is_leaf, self.feature, self.left, self.values)


class Boosting(Tabular):
    """A `Tabular` expert whose regressor is 400 boosted trees with the Huber loss."""

    fitted = FittedBoosting
    effects_penalty = 100 * PENALTY
    """Experts with the same `Effects` share their errors. With weaker ones, the trees learn much of
    the weather by themselves. They are then a little worse alone, and add more to the mix."""

    def learn(
        self, table: Floats, targets: Floats, weights: Floats, spec: TableSpec, seed: int
    ) -> FittedBoosting:
        """Train the trees. Raises Unavailable if LightGBM cannot be loaded."""
        lightgbm = _lightgbm()
        data = lightgbm.Dataset(table, targets, weight=weights)
        booster = lightgbm.train(PARAMETERS | {"seed": seed}, data, TREES)
        return FittedBoosting(**vars(spec), **_flattened(booster))


def _flattened(booster: Any) -> dict[str, Any]:
    nodes = [tree["tree_structure"] for tree in booster.dump_model()["tree_info"]]
    roots, left = np.arange(len(nodes)), []
    for node in nodes:  # the list grows as children are found
        left.append(len(nodes))
        nodes += [node[side] for side in ("left_child", "right_child") if side in node]
    return {
        "roots": roots,
        "is_leaf": np.array(["threshold" not in node for node in nodes]),
        "feature": np.array([node.get("split_feature", 0) for node in nodes]),
        "left": np.array(left),
        "values": np.array([n.get("threshold", n.get("leaf_value")) for n in nodes], dtype=float),
    }


@compiled
def _walk(
    table: Floats, roots: Ints, is_leaf: Mask, feature: Ints, left: Ints, values: Floats
) -> Floats:
    totals = np.zeros(len(table))
    for row in range(len(table)):
        for node in roots:
            while not is_leaf[node]:
                node = left[node] if table[row, feature[node]] <= values[node] else left[node] + 1
            totals[row] += values[node]
    return totals


def _lightgbm() -> Any:
    try:
        import lightgbm
    except (ImportError, OSError) as error:
        raise Unavailable(
            f"LightGBM cannot be loaded ({error}). It needs OpenMP: install libgomp1, "
            "or libomp on a Mac."
        ) from None
    return lightgbm
