"""Fill numba's cache from another process, while a first run starts Prefect and fits experts."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from ...aggregators.chain.chain import Chain, ExpertForecasts, Role
from ...configs.aggregator import AggregatorSettings
from ...configs.kinds import LOAD
from ...core.history import TEMPERATURE
from ...core.stations import KEYS, StationTable
from ...core.time.moments import DAY
from ...sources.checks.inputs import Observed, judge
from ..check_expert import FIT_AT, simulated_frame, simulated_history


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Compile the input checks and learners in another process, while the context lasts."""
    with subprocess.Popen([sys.executable, "-m", __name__], stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def _exercise_input_checks() -> None:
    keys = pd.DataFrame({key: [FIT_AT] for key in KEYS})
    table = StationTable(keys, ("",), np.ones((1, 1)), np.zeros((1, 1), np.int8))
    nothing = Observed(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    is_new, grid = np.ones(1, dtype=bool), simulated_frame("load").grid
    judge(table, np.ones(1), is_new, ~is_new, nothing, TEMPERATURE, grid)


def _exercise_learners(roles: list[Role]) -> None:
    frame = simulated_frame("load")
    rows = frame.schedule.rows(frame.schedule.gates(FIT_AT, FIT_AT + DAY))
    ones = np.ones((len(rows), len(roles), len(frame.levels)), np.float32)
    chain = Chain(AggregatorSettings.model_validate(dict(LOAD.aggregator)), frame, roles)
    answers = ExpertForecasts([role.name for role in roles], ones, ones[:, :, 0].copy())
    chain.run(simulated_history(frame), rows, answers, np.zeros(len(rows), dtype=bool))


if __name__ == "__main__":
    # In the order in which a run needs them.
    _exercise_input_checks()
    _exercise_learners([Role("mix")])
    _exercise_learners([Role("points", gives_points=True), Role("member", panel="panel")])
