"""The contract that every kind of expert keeps. A new kind is picked up by itself."""

from dataclasses import replace
from functools import partial
from typing import get_args

import lightgbm
import numpy as np
import pandas as pd
import pytest
from helpers import ZONE, at

from gridchorus.configs.experts import Adaptive, DomainSettings, FarRegression, PriceExpert, Ridge
from gridchorus.core.errors import NotEnoughHistory
from gridchorus.core.history import Window
from gridchorus.core.quantiles import crps
from gridchorus.core.time.moments import DAY, HOUR, NEVER, format_moment
from gridchorus.experts.domain import Domain
from gridchorus.experts.features import weather
from gridchorus.experts.features.filling import filled
from gridchorus.experts.load import adaptive, boosting
from gridchorus.experts.load.kalman import READING_NOISE, _filter
from gridchorus.experts.load.linear import PENALTIES, Regression, fit_ridge, group_factors
from gridchorus.experts.own.contract import CHECKS
from gridchorus.experts.pool import EXPERTS, WITH_SETTINGS
from gridchorus.experts.refits import refit_times
from gridchorus.pipeline.check_expert import (
    FIT_AT,
    contract_case,
    simulated_frame,
    simulated_history,
)

PRICE_KINDS = get_args(PriceExpert.model_fields["kind"].annotation)
VARIANTS = {
    "ridge": Ridge(),
    "ridge_seasonal": Ridge(seasonal=True, log=False),
    "adaptive": Adaptive(),
    "adaptive_fast": Adaptive(fast=True),
    **{kind: FarRegression(kind=kind) for kind in ("recency", "additive", "past_years")},
}


@pytest.fixture(scope="module", params=[*EXPERTS, *VARIANTS])
def case(request):
    name = request.param
    settings = VARIANTS.get(name)
    expert = WITH_SETTINGS[settings.kind](settings) if settings else EXPERTS[name]()
    case = contract_case(expert, "price" if name in PRICE_KINDS else "load")
    return replace(case, history=partial(case.history, days=420)) if name == "last_year" else case


def test_only_kinds_with_a_suite_of_their_own_are_left_out():
    assert set(WITH_SETTINGS) - set(VARIANTS) == {"external", "python", "chronos"}


@pytest.mark.parametrize("check", CHECKS)
def test_the_contract_is_kept(case, check):
    check(case)


def test_answers_are_of_some_use_even_with_gaps(case):
    history = case.history()
    outcomes = history.values(NEVER, case.rows.slots)
    for answer in (case.answer, case.refit_and_predict(case.history(missing=0.05))):
        assert crps(outcomes, answer, history.frame.levels).mean() < 0.12 * outcomes.mean()


def test_too_little_history_is_said_so(case):
    with pytest.raises(NotEnoughHistory, match="needs"):
        case.expert.fit(case.history(days=0), FIT_AT + 3 * HOUR)


def test_a_group_of_noise_is_shrunk_and_a_telling_one_is_not():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1, 2], [3, 3, 40])
    features = rng.normal(size=(120, len(groups)))
    outcomes = features[:, :6].sum(axis=1) + rng.normal(0, 2, 120)
    factors = group_factors([Regression(features, outcomes, np.ones(120), np.ones(46))], groups)
    assert (factors[groups < 2] == 1).all() and (factors[groups == 2] < 0.2).all()


def test_ridge_takes_the_penalty_with_the_least_leave_one_out_error():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(40, 12))
    outcomes = features[:, 0] + rng.normal(5, 1, 40)
    design = np.column_stack([features, np.ones(40)])

    def solve(rows, penalty):
        stiffness = design[rows].T @ design[rows] + np.diag([penalty] * 12 + [0])
        return np.linalg.solve(stiffness, design[rows].T @ outcomes[rows])

    def left_out(penalty):
        return sum(
            abs(outcomes[i] - design[i] @ solve(np.arange(40) != i, penalty)) for i in range(40)
        )

    expected = solve(np.arange(40), min(PENALTIES, key=left_out))
    np.testing.assert_allclose(fit_ridge(features, outcomes, np.ones(40), np.ones(12)), expected)


def test_our_walk_through_the_trees_is_lightgbms_prediction():
    rng = np.random.default_rng(0)
    table, unseen = rng.normal(size=(2, 2000, 6)).round(1)
    data = lightgbm.Dataset(table, table[:, 0] * table[:, 1] + rng.normal(size=2000))
    booster = lightgbm.train(boosting.PARAMETERS, data, 50)
    found = boosting._walk(unseen, **boosting._flattened(booster))
    np.testing.assert_allclose(found, booster.predict(unseen), atol=1e-12)


def test_a_gap_follows_the_day_before_and_meets_the_value_after_it():
    day = np.sin(np.arange(24.0))
    values = np.concatenate([day, day + 1, day + 1])
    values[[30, 31, 70, 71]] = np.nan
    found = filled(values[None], 24)[0]
    np.testing.assert_allclose(found[30:32], day[6:8] + 1, atol=0.002)
    np.testing.assert_allclose(found[70:], day[22:] + 1)


def test_smoothed_temperatures_are_pandas_exponential_means():
    values = np.append(np.nan, np.random.default_rng(0).normal(10, 5, 50))
    plain = [pd.Series(values).ewm(alpha=rate, adjust=False).mean() for rate in weather.RATES]
    np.testing.assert_allclose(weather._smooth(values[None], 1 - weather.RATES)[0].T, plain)


def test_the_kalman_filter_equals_its_matrix_form():
    rng = np.random.default_rng(0)
    residuals, loadings, noises = (
        rng.normal(size=30),
        rng.normal(size=(30, 3)),
        np.array([0.1, 1, 0.2]),
    )
    residuals[[4, 29]] = np.nan
    state, covariance, step = np.zeros(3), np.diag([1000.0, 3, 3]), np.diag([1, 0.9, 1])
    for residual, loading in zip(residuals, loadings, strict=True):
        state, covariance = step @ state, step @ covariance @ step + np.diag(noises)
        if np.isfinite(residual):
            gain = covariance @ loading / (loading @ covariance @ loading + READING_NOISE)
            state = state + gain * (residual - loading @ state)
            covariance = covariance - np.outer(gain, loading @ covariance)
    np.testing.assert_allclose(_filter(residuals[None], loadings[None], noises, 0.9)[0], state)


def history_of(kind="load", zone=ZONE):
    return simulated_history(simulated_frame(kind, zone))


def confidence(times, zone=ZONE, **settings):
    history = history_of(zone=zone)
    slots = history.frame.grid.slot(np.array([at(time, zone) for time in times]))
    return Domain((DomainSettings(**settings),)).confidence(history, slots * HOUR + DAY, slots)


def test_ramps_wrap_round_and_multiply():
    hours = [f"2024-01-10T{hour:02}:00" for hour in (21, 22, 23, 0, 5, 6, 7, 8)]
    expected = [0, 0, 0.5, 1, 1, 0.5, 0, 0]
    np.testing.assert_allclose(confidence(hours, hours=(0, 6), ramp_hours=2), expected)
    days = ["2023-11-16", "2023-12-17", "2024-01-10", "2024-02-15"]
    assert confidence(days, months=(1,), ramp_days=30) == pytest.approx([0, 0.5, 1, 0.5], abs=0.02)
    both = confidence(["2023-12-17T06:00"], months=(1,), ramp_days=30, hours=(0, 6), ramp_hours=2)
    assert both == pytest.approx([0.5 * 0.5], abs=0.02)


def test_winter_is_in_july_in_the_south():
    days = ["2024-01-15", "2024-07-15"]
    assert confidence(days, seasons=("winter",)).tolist() == [1, 0]
    assert confidence(days, "Australia/Sydney", seasons=("winter",)).tolist() == [0, 1]


def test_a_band_of_an_input():
    slots = FIT_AT // HOUR - np.arange(0, 4000, 200)
    times = [format_moment(int(slot) * HOUR) for slot in slots]
    found = confidence(times, input="temperature", between=(-50, 5), ramp=4)
    np.testing.assert_allclose(
        found, np.clip((9 - history_of().values(NEVER, slots, "temperature")) / 4, 0, 1)
    )


def test_a_domain_picks_the_training_rows():
    history = history_of()
    domain = Domain((DomainSettings(months=(1,), hours=(6, 12), ramp_hours=2),))
    local = history.frame.local(
        history.narrowed(Window(365 * DAY), domain.inside).training_slots(FIT_AT)
    )
    assert len(local.hour) == 31 * 6
    assert set(local.hour) == {6, 7, 8, 9, 10, 11}


@pytest.mark.parametrize(
    ("began", "expected"),
    [("2020-01-01", "2023-12-31"), ("2023-06-01", "2024-03-31"), ("2024-01-01", "2024-04-30"),
     ("2024-04-10", "2024-05-12"), ("2024-05-05", "2024-05-16")],
)  # fmt: skip
def test_a_young_series_refits_more_often(began, expected):
    found = refit_times(
        np.array([at("2024-05-16T10:00")]), "yearly", simulated_frame("load"), np.array([at(began)])
    )
    assert format_moment(int(found[0]), ZONE)[:16] == f"{expected}T00:00"


def test_a_band_of_volatility():
    history, gates = history_of("price"), np.array([FIT_AT])
    changes = history.values(FIT_AT, history.training_slots(FIT_AT))
    changes = np.diff(changes)
    ratio = np.sqrt(np.mean(changes[-20:] ** 2) / np.mean(changes**2))
    domain = Domain((DomainSettings(volatility=(0, 0.1), ramp_volatility=5),))
    found = domain.confidence(history, gates, history.frame.grid.first_slot(gates))
    assert found == pytest.approx([1 - (ratio - 0.1) / 5])


def test_adaptive_answers_the_same_however_many_gates_it_filters_at_once(monkeypatch):
    case = contract_case(adaptive.Adaptive(Adaptive(fast=True)), "load")
    whole = case.answer
    monkeypatch.setattr(adaptive, "GATES_AT_ONCE", 2)
    assert len(np.unique(case.rows.gates)) > 2
    np.testing.assert_array_equal(case.predict(case.fitted, case.history()), whole)
