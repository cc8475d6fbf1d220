"""What the hand-made exponential is worth to `combine`.

python benchmarks/exponential.py

A copy of the package gets `np.exp` instead, and the two take turns in one process.
"""

import shutil
import sys
import tempfile
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
from combine_speed import problem, seconds
from common import ROOT, markdown

import gridchorus

CASES = [(1841, 5, {}), (8760, 21, {}), (8760, 21, {"smooth": 512, "eta": [1, 4]})]


def copy_of_package(folder, name):
    """A copy has its own numba cache, so it is compiled afresh."""
    for part in ("aggregators", "configs", "core"):
        shutil.copytree(ROOT / part, folder / name / part, ignore=shutil.ignore_patterns("__pyc*"))
    return lambda module: import_module(f"{name}.{module}")


def combine_of(load):
    """numba tells named tuples apart by name, and a clash would slow every call of the copy."""
    combine, regret = load("aggregators.batch").combine, load("aggregators.methods.regret")
    for name in ("Plan", "Rounds", "Tuning", "Smoother", "RegretSums"):
        getattr(regret, name).__name__ = f"{name}_{regret.__name__.partition('.')[0]}"
    return combine


def with_library_exp(folder):
    load = copy_of_package(folder, "library_exp")
    inner = load("core.compiled").inner
    load("aggregators.kernels.weights").exp = inner(lambda x: np.exp(x if x > -600.0 else -600.0))
    return combine_of(load)


def main(folder):
    sys.path.insert(0, str(folder))
    versions = gridchorus.combine, with_library_exp(folder)
    rows = []
    for steps, experts, options in CASES:
        data = problem(steps, experts)
        ours, other = seconds(*(partial(one, *data, **options) for one in versions), repeats=11)
        ratio = f"{other / ours:.2f} ×"
        rows.append([f"{steps:,}, {experts}", options or "", f"{ours * 1e3:.1f}", ratio])
    print(markdown(["steps, experts", "options", "ms", "with `np.exp`"], rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
