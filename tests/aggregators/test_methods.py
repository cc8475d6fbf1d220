"""What every method of aggregation keeps to. A new method is picked up from the settings."""

import io
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from gridchorus import Aggregator, BadInput, combine, crps_quantiles
from gridchorus.configs.aggregator import OPTIONS_OF

LEVELS = np.arange(1, 20) / 20
STEPS = 120
VARIANTS = [{"method": method} for method in OPTIONS_OF] + [
    {"method": "boa", "smooth": [0, 10, "constant"], "forget": [0, 0.05], "grid_forget": 0.01},
    {"method": "ewa", "basis": 5, "gradient": False, "fixed_share": 0.02},
    {"method": "qr_convex", "basis": "constant", "window": 30},
    {"method": "qr", "smooth": 100, "window": 40},
    {"method": "aa", "fixed_share": [0, 0.01]},
]


@pytest.fixture(
    params=VARIANTS, ids=lambda options: "-".join([options["method"], *list(options)[1:]])
)
def options(request):
    return request.param


def problem(steps=STEPS):
    """Expert 0 knows the truth, expert 1 is biased, and expert 2 is noisy and too wide."""
    rng = np.random.default_rng(0)
    truth = 10 + rng.normal(size=steps).cumsum()
    centres = truth[:, None] + rng.normal([0, 3, 1], [0, 0.3, 2], (steps, 3))
    quantiles = centres[:, :, None] + np.outer([1, 1, 3], norm.ppf(LEVELS))
    confidence = rng.choice([0, 0.3, 1, 1], (steps, 3))
    return truth + rng.normal(size=steps), quantiles, confidence


def test_it_starts_equal_and_learns(options):
    outcomes, quantiles, _ = problem(600)
    result = combine(outcomes, quantiles, LEVELS, **options)
    assert_allclose(result.weights[0], 1 / 3, rtol=1e-6)
    assert (np.diff(result.quantiles) >= 0).all()
    ours, best, plain = (
        crps_quantiles(outcomes, forecasts, LEVELS)[300:].mean()
        for forecasts in (result.quantiles, quantiles[:, 0], quantiles.mean(axis=1))
    )
    assert ours == pytest.approx(plain) if options["method"] == "uniform" else ours < 1.12 * best


def test_the_unit_does_not_matter(options):
    outcomes, quantiles, confidence = problem()
    small, large = (
        combine(outcomes * unit, quantiles * unit, LEVELS, confidence=confidence, **options)
        for unit in (1, 1024)
    )
    assert_allclose(large.quantiles, 1024 * small.quantiles, rtol=1e-10)


@pytest.mark.parametrize("delay", [0, 1, 7])
def test_an_outcome_first_counts_after_its_delay(options, delay):
    outcomes, quantiles, _ = problem()
    low, high = (
        combine(
            outcomes + shock * (np.arange(STEPS) == 50), quantiles, LEVELS, delay=delay, **options
        )
        for shock in (-20, 20)
    )
    assert_array_equal(low.quantiles[: 51 + delay], high.quantiles[: 51 + delay])
    moved = (low.weights[51 + delay] != high.weights[51 + delay]).any()
    assert moved or options["method"] == "uniform"


def test_a_nan_forecast_is_confidence_zero_and_has_no_weight(options):
    outcomes, quantiles, confidence = problem()
    awake = confidence > 0
    absent = combine(outcomes, np.where(awake[..., None], quantiles, np.nan), LEVELS, **options)
    asleep = combine(outcomes, quantiles, LEVELS, confidence=awake, **options)
    assert_array_equal(absent.quantiles, asleep.quantiles)
    assert np.abs(asleep.weights[:-1][~awake & awake.any(axis=1, keepdims=True)]).max() < 1e-12
    assert_array_equal(np.isnan(asleep.quantiles).any(axis=1), ~awake.any(axis=1))


def test_a_step_without_outcome_or_without_experts_leaves_the_state(options):
    outcomes, quantiles, _ = problem()
    keep = ~np.isin(np.arange(STEPS), [0, 40, 60])
    without = combine(outcomes[keep], quantiles[keep], LEVELS, **options)
    outcomes[40], quantiles[[0, 60]] = np.nan, np.nan
    result = combine(outcomes, quantiles, LEVELS, **options)
    assert np.isnan(result.quantiles[60]).all()
    assert_array_equal(result.quantiles[keep], without.quantiles)


def test_crossing_quantiles_are_sorted_and_the_input_is_untouched(options):
    outcomes, quantiles, _ = problem()
    crossed = quantiles[:, :, ::-1].copy()
    result = combine(outcomes, crossed, LEVELS, **options)
    assert_array_equal(result.quantiles, combine(outcomes, quantiles, LEVELS, **options).quantiles)
    assert_array_equal(crossed, quantiles[:, :, ::-1])


def through_a_file(arrays):
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **arrays)
    return np.load(io.BytesIO(file.getvalue()))


def test_by_hand_with_late_outcomes_and_restarts_equals_combine(options):
    outcomes, quantiles, confidence = problem(700)  # more than one block
    delays = np.random.default_rng(1).integers(0, 9, 700)
    whole = combine(outcomes, quantiles, LEVELS, confidence=confidence, delay=delays, **options)
    learner, issued = Aggregator(3, LEVELS, **options), []
    for t in range(700):
        for row in np.flatnonzero(np.arange(700) + delays + 1 == t):
            late = through_a_file(issued[row].record) if row % 50 == 0 else issued[row]
            learner.update(late, outcomes[row])
        if t % 100 == 0:
            state, learner = through_a_file(learner.save()), Aggregator(3, LEVELS, **options)
            learner.restore(state)
        issued.append(learner.predict(quantiles[t], confidence[t]))
    assert_array_equal([forecast.quantiles for forecast in issued], whole.quantiles)
    assert_array_equal([forecast.weights for forecast in issued], whole.weights[:-1])


def test_experts_join_and_leave(options):
    outcomes, quantiles, _ = problem(400)
    before = Aggregator(["good", "biased"], LEVELS, **options)
    for t in range(300):
        before.update(before.predict(quantiles[t, :2]), outcomes[t])
    waiting = before.predict(quantiles[300, :2])
    after = Aggregator(["noisy", "good"], LEVELS, **options)
    after.restore(before.save())
    after.update(waiting, outcomes[300])
    forecast = after.predict(quantiles[301, [2, 0]])
    assert np.isfinite(forecast.quantiles).all()
    assert forecast.weights[0].mean() < 0.6


def test_an_expert_that_wakes_late_does_not_take_over(options):
    outcomes, quantiles, _ = problem(400)
    quantiles[:300, 2] = np.nan
    assert combine(outcomes, quantiles, LEVELS, **options).weights[300, 2].mean() < 0.65


@pytest.mark.parametrize("how", ["no outcome", "alone"])
def test_an_expert_that_was_awake_without_leaving_a_record_does_not_take_over(options, how):
    outcomes, quantiles, _ = problem(400)
    quantiles[1:20, 2] = np.nan
    if how == "alone":
        quantiles[0, :2] = np.nan
    else:
        outcomes[0] = np.nan
    assert combine(outcomes, quantiles, LEVELS, **options).weights[-1, 2].mean() < 0.4


def test_one_expert_or_identical_ones_are_passed_on(options):
    outcomes, quantiles, _ = problem()
    for count in (1, 2):
        result = combine(outcomes, quantiles[:, [0] * count], LEVELS, **options)
        assert_allclose(
            result.quantiles, quantiles[:, 0], atol=2 if options["method"] == "qr" else 1e-6
        )


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"outcomes": np.zeros(5)}, "outcomes has 5 steps"),
        ({"outcomes": ["a"] * STEPS}, "outcomes must be an array of numbers"),
        ({"quantiles": np.zeros((STEPS, 19))}, "quantiles has shape"),
        ({"quantiles": np.zeros((STEPS, 19, 3))}, "there are 19 levels"),
        ({"levels": LEVELS * 100}, "levels must lie"),
        ({"levels": LEVELS[::-1]}, "levels must increase"),
        ({"confidence": np.full((STEPS, 3), 1.5)}, "confidence must lie"),
        ({"confidence": np.ones(3)}, "confidence has shape"),
        ({"delay": -1}, "delay must be"),
        ({"method": "mlpoly"}, "Did you mean 'ml_poly'"),
        ({"forgett": 0.1}, "Did you mean 'forget'"),
        ({"forget": [0.1, 2]}, r"forget\[2\]: Found 2"),
        ({"method": "aa", "smooth": 1}, "aa takes no smooth"),
        ({"prior": [1, 2]}, "prior has 2 weights"),
        ({"basis": np.ones((19, 2))}, "basis must have"),
        ({"ensemble": True}, "ensemble=True needs"),
    ],
)
def test_a_wrong_argument_is_named(change, said):
    outcomes, quantiles, _ = problem()
    with pytest.raises(BadInput, match=said):
        combine(**{"outcomes": outcomes, "quantiles": quantiles, "levels": LEVELS} | change)


def test_the_state_of_another_method_is_refused():
    with pytest.raises(BadInput, match="state is of boa"):
        Aggregator(2, LEVELS, "ewa").restore(Aggregator(2, LEVELS).save())


def test_combine_needs_neither_prefect_nor_a_store():
    code = "import sys, gridchorus; gridchorus.combine; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"prefect", "gridchorus.storage"} & set(modules)
