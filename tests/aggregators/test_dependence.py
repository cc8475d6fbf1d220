"""The paths' ranks have the correlation of past errors, within a series and between series."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import ndtri

from gridchorus.aggregators.chain.dependence import Dependence, default_draws
from gridchorus.aggregators.reconciliation import Evidence, member_shifts, trust_in_direct
from gridchorus.core.history import Frame, History
from gridchorus.core.paths import PATH_LEVELS
from gridchorus.core.quantiles import PERCENTILES
from gridchorus.core.time.calendar import Calendar
from gridchorus.core.time.grid import FixedGrid
from gridchorus.core.time.schedule import Schedule
from gridchorus.core.versions import Versions

SCHEDULE = Schedule(FixedGrid.local("UTC", 3600), horizon=3, at=0)
FRAME = Frame(SCHEDULE, Calendar("UTC"), PERCENTILES)
ROWS = SCHEDULE.rows(SCHEDULE.gates(10**9, 10**9 + 400 * 86400))


def scores_drawn(outcomes):
    """The normal scores (gate, lead, path) for standard normal forecasts of these outcomes."""
    known = Versions(ROWS.slots, FRAME.grid.end(ROWS.slots), outcomes.ravel())
    quantiles = np.tile(ndtri(PERCENTILES), (len(ROWS), 1))
    ranks = Dependence(FRAME, (4.0, 36.0), 0).run(
        History(FRAME, {"target": known}), ROWS, quantiles
    )
    return ndtri(PATH_LEVELS)[ranks].reshape(400, 3, 200)


def test_paths_learn_how_leads_and_series_go_together():
    loadings = np.array([[1, 0], [-0.8, 0.6], [0, 1], [0.6, 0.8], [0.6, -0.8], [-1, 0]])
    errors = np.random.default_rng(1).normal(size=(400, 2)) @ loadings.T
    both = np.concatenate([scores_drawn(errors[:, :3]), scores_drawn(errors[:, 3:])], axis=1)
    learned = np.mean([np.corrcoef(gate) for gate in both[-60:]], axis=0)
    assert learned == pytest.approx(loadings @ loadings.T, abs=0.12)


def test_the_default_is_an_autoregression_and_never_changes():
    draws = default_draws(FRAME, (4.0, 36.0), np.arange(3))
    expected = [(np.exp(-lag / 4) + np.exp(-lag / 36)) / 2 for lag in range(3)]
    assert np.corrcoef(draws)[0] == pytest.approx(expected, abs=0.05)
    first = [np.random.RandomState(seed).standard_normal(200) for seed in (1, 2)]
    assert draws[0] == pytest.approx(sum((z - z.mean()) / z.std() for z in first) / np.sqrt(2))


def test_the_shifts_for_overlapping_totals_minimise_their_weighted_squares():
    means, widths = np.array([100.0, 200, 300]), np.array([10.0, 25, 20])
    contains = np.array([[1, 1, 1], [0, 1, 1], [1, 1, 0]], bool)
    direct, trust = np.array([606, 497, np.nan]), np.array([0.5, 0.2, 0.5])

    def squares(shifts):
        gaps = (direct - contains @ (means + shifts)) ** 2 / (contains @ widths)
        return (shifts**2 / widths).sum() + np.nansum(gaps * trust / (1 - trust))

    found = member_shifts(means[None], widths[None], direct[None], trust[None], contains)[0]
    assert found == pytest.approx(minimize(squares, np.zeros(3)).x, abs=1e-3)


@pytest.mark.parametrize(("direct_noise", "expected"), [(0.04, 0.8), (0.16, 0.2)])
def test_trust_in_a_direct_forecast_nears_its_share_of_the_precision(direct_noise, expected):
    random, evidence = np.random.default_rng(0), Evidence()
    assert trust_in_direct(*np.array(evidence)) == 0.5
    for _ in range(700):
        summed, direct = random.normal(0, 0.08, 24), random.normal(0, direct_noise, 24)
        evidence = evidence.updated(direct - summed, -summed, 86_400)
    assert trust_in_direct(*np.array(evidence)) == pytest.approx(expected, abs=0.03)
