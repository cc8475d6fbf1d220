"""A simplex that runs out of iterations says so, whoever called it."""

import os
import subprocess
import sys

# Compiled code has the limit built in, so this runs as plain Python.
SCRIPT = """
import warnings
import numpy as np
import gridchorus
from gridchorus.core import quantile_regression as qr

rng = np.random.default_rng(0)
outcomes, quantiles, levels = rng.normal(size=30), rng.normal(size=(30, 3, 1)), np.array([0.5])
calls = [
    lambda: qr.fit_levels(quantiles[:, :, 0], outcomes, levels),
    lambda: gridchorus.combine(outcomes, quantiles, levels, "qr", window=20).quantiles,
    lambda: gridchorus.hindsight(outcomes, quantiles, levels, quantiles[:, 0]).mix_weights,
]
for limit in (1000, 1):
    qr.MAX_PIVOTS, qr.MAX_PIVOTS_PER_FEATURE = limit, 0
    for call in calls:
        with warnings.catch_warnings(record=True, action="always") as caught:
            assert np.isfinite(call()).all()
        print(any("limit of iterations" in str(warning.message) for warning in caught))
"""


def test_reaching_the_limit_warns_and_still_gives_a_fit():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True)
    assert printed.split() == ["False"] * 3 + ["True"] * 3
