"""Fill numba's cache from another process, while a first run starts Prefect and fits experts."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...aggregators.chain.chain import Chain, ExpertForecasts, Role
from ...configs.aggregator import AggregatorSettings
from ...configs.kinds import LOAD
from ...core.time.moments import DAY
from ..check_expert import FIT_AT, simulated_frame, simulated_history


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Compile the learners in another process, for as long as the context lasts."""
    with subprocess.Popen([sys.executable, "-m", __name__], stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def _exercise(roles: list[Role]) -> None:
    frame = simulated_frame("load")
    rows = frame.schedule.rows(frame.schedule.gates(FIT_AT, FIT_AT + DAY))
    ones = np.ones((len(rows), len(roles), len(frame.levels)), np.float32)
    chain = Chain(AggregatorSettings.model_validate(dict(LOAD.aggregator)), frame, roles)
    answers = ExpertForecasts([role.name for role in roles], ones, ones[:, :, 0].copy())
    chain.run(simulated_history(frame), rows, answers, np.zeros(len(rows), dtype=bool))


if __name__ == "__main__":
    _exercise([Role("mix")])  # first, as it is needed first
    _exercise([Role("points", gives_points=True), Role("member", panel="panel")])
