import os
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from gridchorus.configs.experts import Chronos as Settings
from gridchorus.experts.own.chronos import Chronos, _ChronosHere
from gridchorus.experts.own.contract import CHECKS
from gridchorus.pipeline.check_expert import contract_case, simulated_frame

pytestmark = pytest.mark.skipif(
    not find_spec("chronos") and not os.environ.get("CI"), reason="The chronos extra is missing."
)


def test_chronos_keeps_the_contract():
    case = contract_case(Chronos(Settings(context=128)), "load")
    gates = case.rows.gates  # three of them, as each takes the model a second
    case = replace(case, rows=simulated_frame("load").schedule.rows(np.unique(gates)[11:14]))
    for check in CHECKS:
        check(case)
    in_this_process = replace(case, expert=_ChronosHere(Settings(context=128)))
    np.testing.assert_allclose(case.answer, in_this_process.answer, rtol=1e-6)


def test_chronos_forecasts_a_series_with_late_outcomes(site):
    expert = '[[experts]]\nkind = "chronos"\ncontext = 512'
    site.configure(
        'at = "10:00"\nhorizon = "next_day"', expert, 'delay = "2h"', temperature='known = "ahead"'
    )
    site.backfill("2024-03-01", "2024-03-15")
    assert set(site.table("forecasts")["status"]) == {"ok"}
    assert site.table("leaderboard").query("forecaster == 'chronos'")["skill"].iloc[0] > 0.1
