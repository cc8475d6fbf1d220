"""What the hand-made exponential and numba's private `_nrt` option are worth to `combine`.

python benchmarks/kernel_shortcuts.py

Each is switched off in a copy of the package, and the copies take turns in one process.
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


def with_library_exp(folder):
    load = copy_of_package(folder, "library_exp")
    bare = load("core.compiled").bare
    load("aggregators.kernels.weights").exp = bare(lambda x: np.exp(x if x > -600.0 else -600.0))
    return load("aggregators.batch").combine


def with_reference_counts(folder):
    load = copy_of_package(folder, "reference_counts")
    load("core.compiled").bare = load("core.compiled").inner
    return load("aggregators.batch").combine


def main(folder):
    sys.path.insert(0, str(folder))
    versions = gridchorus.combine, with_library_exp(folder), with_reference_counts(folder)
    rows = []
    for steps, experts, options in CASES:
        data = problem(steps, experts)
        ours, *others = seconds(*(partial(one, *data, **options) for one in versions), repeats=11)
        ratios = [f"{other / ours:.2f} ×" for other in others]
        rows.append([f"{steps:,}, {experts}", options or "", f"{ours * 1e3:.1f}", *ratios])
    print(markdown(["steps, experts", "options", "ms", "with `np.exp`", "without `_nrt`"], rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
