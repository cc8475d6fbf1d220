"""Gradient boosted trees, with LightGBM."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import compiled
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
    """The trees as plain arrays. Importing LightGBM would be a third of an hourly run's time."""

    roots: Ints
    branches: Ints
    """(node, 3): the feature, or -1 for a leaf; and the nodes to the left and right."""
    values: Floats
    """(node,): the threshold, or a leaf's value."""

    def regress(self, table: Floats) -> Floats:
        return _walk(np.ascontiguousarray(table), self.roots, self.branches, self.values)


class Boosting(Tabular):
    fitted = FittedBoosting

    def learn(
        self, table: Floats, targets: Floats, weights: Floats, recipe: Recipe, seed: int
    ) -> FittedBoosting:
        lightgbm = _lightgbm()
        data = lightgbm.Dataset(table, targets, weight=weights)
        booster = lightgbm.train(PARAMETERS | {"seed": seed}, data, TREES)
        roots, branches, values = _flattened(booster)
        return FittedBoosting(**asdict(recipe), roots=roots, branches=branches, values=values)


def _flattened(booster: Any) -> tuple[Ints, Ints, Floats]:
    nodes = [tree["tree_structure"] for tree in booster.dump_model()["tree_info"]]
    roots, branches, values = np.arange(len(nodes)), [], []
    for node in nodes:  # the list grows as children are found
        branches.append((node.get("split_feature", -1), len(nodes), len(nodes) + 1))
        values.append(node["threshold"] if "threshold" in node else node["leaf_value"])
        nodes += [node[side] for side in ("left_child", "right_child") if side in node]
    return roots, np.array(branches), np.array(values, dtype=np.float64)


@compiled
def _walk(table: Floats, roots: Ints, branches: Ints, values: Floats) -> Floats:
    totals = np.zeros(len(table))
    for row in range(len(table)):
        for node in roots:
            while branches[node, 0] >= 0:
                node = branches[node, 1 if table[row, branches[node, 0]] <= values[node] else 2]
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
