"""The papers' headline claims, on a few runs of the experiments in benchmarks/papers."""

import sys
from pathlib import Path

import numpy as np
import pytest

from gridchorus import crps_ensemble, crps_quantiles

sys.path.append(str(Path(__file__).resolve().parents[2] / "benchmarks" / "papers"))
import berrisch_ziel
import thorey_mallet_baudin as thorey
import vyugin_trunov


@pytest.mark.parametrize("method", vyugin_trunov.BOUNDS)
@pytest.mark.parametrize("name", vyugin_trunov.CASES)
def test_the_regret_bounds_hold_on_the_synthetic_data(name, method):
    case = vyugin_trunov.CASES[name]
    assert (
        0 < vyugin_trunov.worst_regret(case, case.draw(0), method) <= vyugin_trunov.BOUNDS[method]
    )


def test_aa_follows_a_switching_leader_better_than_wa():
    case = vyugin_trunov.CASES["triangles, switching"]
    outcomes = case.draw(0)
    aa, wa = (case.learner(outcomes, method, 0.001)[-1] for method in ("aa", "wa"))
    assert case.losses(outcomes, case.truth)[-1] < aa < wa < case.best_expert(outcomes)[-1]


def test_the_expected_pinball_loss_is_the_mean_of_the_realised_one():
    quantiles, outcomes = berrisch_ziel.EXPERTS[0], np.random.default_rng(0).normal(0.3, 1, 50_000)
    realised = crps_quantiles(outcomes, np.tile(quantiles, (50_000, 1)), berrisch_ziel.LEVELS) / 2
    assert berrisch_ziel.expected_loss(quantiles, 0.3) == pytest.approx(realised.mean(), rel=0.01)


def test_smoothing_and_forgetting_gain_in_the_order_of_table_1():
    losses = np.mean([berrisch_ziel.drift_losses(seed) for seed in range(3)], axis=0)
    assert (np.diff(losses) < 0).all()


def test_only_the_fair_crps_prefers_the_right_spread():
    narrow, right = (thorey.draw(0, 20_000, np.full(10, spread)) for spread in (0.85, 1))
    assert crps_ensemble(*narrow).mean() < crps_ensemble(*right).mean()
    assert crps_ensemble(*narrow, fair=True).mean() > crps_ensemble(*right, fair=True).mean()


@pytest.mark.parametrize(
    ("by_class", "by_member"),
    [("EG by class", "EG by member"), ("ridge by class, default penalty", "ridge by member")],
)
def test_a_narrow_half_fools_the_ensemble_crps_but_not_the_class_crps(by_class, by_member):
    def weight(spread, learner):
        runs = (thorey.halves(seed, spread) for seed in range(8))
        return np.mean([thorey.second_half(*run, learner) for run in runs])

    assert weight(0.7, by_class) < 0.5 < weight(0.7, by_member)
    assert weight(1.5, by_class) < 0.5
