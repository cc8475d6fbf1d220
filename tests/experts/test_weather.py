"""What the experts learn from stations, other weather, holidays and breaks, on made-up loads."""

import numpy as np
import pytest

from gridchorus.configs.experts import Adaptive, Ridge
from gridchorus.configs.series import Series
from gridchorus.core.history import TARGET, History, forecast_of
from gridchorus.core.time.moments import DAY, HOUR
from gridchorus.core.versions import Versions
from gridchorus.experts.features.cases import Cases
from gridchorus.experts.load import adaptive, lasting_errors
from gridchorus.experts.pool import EXPERTS, WITH_SETTINGS

FIT = int(np.datetime64("2024-07-01", "s").astype(int))
SLOTS = np.arange(FIT - 400 * DAY, FIT + 30 * DAY, HOUR) // HOUR
DAILY = np.sin(2 * np.pi * SLOTS / 24)
SOURCE = {"path": "made up", "column": "made up"}


def weather(seed):
    """Changes from day to day with a standard deviation of 1."""
    days = np.random.default_rng(seed).normal(size=len(SLOTS) // 24 + 1)
    return np.interp(np.arange(len(SLOTS)) / 24, np.arange(len(days)), days)


def history_of(load, inputs, extra=None, settings=None):
    settings = settings or {n: SOURCE | {"known": "ahead"} for n in inputs if "@" not in n}
    table = {"name": "made_up", "time_zone": "UTC", "step": "1h", "target": SOURCE}
    table |= {"inputs": settings, "schedule": {"at": "00:00", "horizon": 48}}
    variables = {name: Versions(SLOTS, 0 * SLOTS, values) for name, values in inputs.items()}
    variables[TARGET] = Versions(SLOTS, (SLOTS + 1) * HOUR, load)
    return History(Series.model_validate(table).frame, variables | (extra or {}))


def forecast(settings, history, days=(0, 14)):
    """The points for some days after the fit, and their places in `SLOTS`."""
    kind = settings if isinstance(settings, str) else None
    expert = EXPERTS[kind]() if kind else WITH_SETTINGS[settings.kind](settings)
    schedule = history.frame.schedule
    rows = schedule.rows(schedule.gates(*(FIT + day * DAY for day in days)))
    answer = expert.fit(history.until(FIT), FIT).predict(history, rows.gates, rows.leads)
    return answer if answer.ndim == 1 else np.median(answer, axis=1), rows.slots - SLOTS[0]


def error(settings, load, inputs, days=(0, 14)):
    points, places = forecast(settings, history_of(load, inputs), days)
    return np.abs(points - load[places]).mean()


def test_the_station_where_the_people_live_gets_the_weight():
    city, desert = 15 + 6 * weather(0), 15 + 6 * weather(1)
    load, mean = 1000 + 100 * DAILY + 15 * np.abs(city - 15), {"temperature": (city + desert) / 2}
    stations = mean | {"temperature@city": city, "temperature@desert": desert}
    assert error(Ridge(), load, stations) < 0.5 * error(Ridge(), load, mean)


def test_humidity_counts_in_the_heat_alone():
    temperature, humidity = 18 + 8 * weather(0), 60 + 15 * weather(1)
    load = 1000 + 100 * DAILY + np.maximum(temperature - 18, 0) * humidity / 2
    both = {"temperature": temperature, "humidity": humidity}
    nameless = {"temperature": temperature, "other": humidity}
    assert error(Ridge(), load, both) < 0.8 * error(Ridge(), load, nameless)


@pytest.mark.parametrize(
    "expert", [Ridge(), Adaptive(), "recent_profile", "kalman", "quantile_regression"]
)
def test_a_record_heat_raises_the_forecast_and_9999_raises_it_no_more_than_200(expert):
    temperature = 18 + 5 * weather(0)
    load = 1000 + 100 * DAILY + 20 * np.maximum(temperature - 18, 0)
    load += np.random.default_rng(0).normal(0, 5, len(SLOTS))

    def mean_forecast(heat):
        inputs = {"temperature": np.where(SLOTS >= FIT // HOUR, heat, temperature)}
        return forecast(expert, history_of(load, inputs), days=(0, 1))[0][24:].mean()

    record = temperature.max()
    assert mean_forecast(record + 8) > mean_forecast(record) + 80
    assert mean_forecast(9999) == pytest.approx(mean_forecast(200), rel=0.3)


def test_training_sees_the_vintage_that_a_gate_of_that_lead_had():
    # Each day's forecast covers two days, and its value is 0 for the first and 1 for the second.
    issued = np.concatenate([SLOTS // 24 - 1, SLOTS // 24]) * DAY
    vintages = Versions(np.tile(SLOTS, 2), issued, np.repeat([1.0, 0.0], len(SLOTS)))
    observed = Versions(SLOTS, (SLOTS + 1) * HOUR, 0.0 * SLOTS)
    extra = {"temperature": observed, forecast_of("temperature"): vintages}
    history = history_of(1000 + DAILY, {}, extra, {"temperature": SOURCE | {"forecast": SOURCE}})
    cases = Cases.to_fit(history, FIT, 14)
    at_noon = cases[(cases.time_of_day == 12) & (cases.slots > SLOTS[100])]
    assert set(at_noon.with_gap(13).foreseen("temperature")) == {0}
    assert set(at_noon.with_gap(37).foreseen("temperature")) == {1}


def test_the_fast_filter_follows_a_collapse_of_the_daily_swing_within_a_week():
    swing = np.where(SLOTS < FIT // HOUR, 200, 80)
    load = 1000 + swing * DAILY + np.random.default_rng(0).normal(0, 5, len(SLOTS))
    assert error(Adaptive(fast=True), load, {}, days=(4, 7)) < 76 / 4  # 76 if it did not


def test_the_filter_is_the_textbook_kalman_filter():
    rng = np.random.default_rng(0)
    residuals, loadings = rng.normal(size=(1, 60)), rng.normal(size=(1, 60, 4))
    residuals[0, [5, 6, 59]], loadings[0, ::3, 1] = np.nan, 0
    persistence, variance = rng.uniform(0.5, 1, 4), rng.uniform(0.1, 2, 4)
    state, covariance, move = np.zeros(4), np.diag(variance), np.diag(persistence)
    for residual, loading in zip(residuals[0], loadings[0], strict=True):
        state = move @ state
        covariance = move @ covariance @ move + np.diag(variance * (1 - persistence**2))
        if np.isfinite(residual):
            total = loading @ covariance @ loading + adaptive.READING_VARIANCE
            gain = covariance @ loading / total
            state = state + gain * (residual - loading @ state)
            covariance = covariance - np.outer(gain, loading @ covariance)
    found = adaptive._filter(residuals, loadings, persistence, variance)
    np.testing.assert_allclose(found[0], state, rtol=1e-9)


def test_the_fast_filter_follows_a_fall_of_the_daytime_load_after_one_day():
    daytime = np.maximum(DAILY, 0) * np.where(SLOTS < FIT // HOUR, 400, 250)
    load = 1000 + daytime + 15 * weather(0)
    assert error(Adaptive(fast=True), load, {}, days=(1, 3)) < 17


def evening_load(days):
    """For so many days from the fit on, the hours from 16:00 to 22:00 have 100 more."""
    changed = (SLOTS >= FIT // HOUR) & ((FIT + days * DAY) // HOUR > SLOTS)
    evening = (SLOTS % 24 >= 16) & (SLOTS % 24 < 22)
    noise = np.random.default_rng(0).normal(0, 5, len(SLOTS))
    return 1000 + 100 * DAILY + 15 * weather(0) + noise + 100 * (changed & evening)


@pytest.mark.parametrize(("expert", "share"), [(Ridge(), 0.8), ("network", 0.95)])
def test_a_new_daily_shape_is_followed_without_a_refit(expert, share, monkeypatch):
    corrected = error(expert, evening_load(30), {}, days=(18, 26))
    monkeypatch.setattr(lasting_errors, "LARGE_ERROR", 1e9)
    assert corrected < share * error(expert, evening_load(30), {}, days=(18, 26))


def test_one_odd_evening_is_not_taken_for_a_new_daily_shape():
    odd, plain = (error(Ridge(), evening_load(days), {}, days=(9, 14)) for days in (1, 0))
    assert odd < 1.1 * plain


def test_the_recent_profile_has_all_of_a_new_daily_shape_after_two_weeks():
    changed, plain = (error("recent_profile", evening_load(n), {}, days=(18, 26)) for n in (30, 0))
    assert changed < 1.1 * plain


def test_the_recent_profile_keeps_weekends_apart():
    is_weekend = (SLOTS // 24 + 3) % 7 >= 5
    fall = np.where(is_weekend & (SLOTS >= FIT // HOUR), 0.8, 1)
    changed, plain = (
        error("recent_profile", evening_load(0) * factor, {}, days=(18, 26)) for factor in (fall, 1)
    )
    assert changed < 2 * plain
