"""The networks that practise on simulated breaks, and those breaks."""

import numpy as np
import pytest
from test_weather import DAILY, FIT, SLOTS, history_of, weather

from gridchorus.core.time.moments import DAY, HOUR
from gridchorus.experts.features.cases import Cases
from gridchorus.experts.features.scale import Scale
from gridchorus.experts.features.simulated_breaks import with_breaks
from gridchorus.experts.load import break_network
from gridchorus.experts.load.break_network import BreakNetwork, FittedBreakNetwork

TEMPERATURE = {"temperature": 18 + 5 * weather(1)}


def load(swing_after_the_fit=1.0):
    swing = np.where(SLOTS < FIT // HOUR, 1, swing_after_the_fit) * 150 * (1 + DAILY)
    swing *= np.where((SLOTS // 24 + 3) % 7 >= 5, 0.4, 1)  # weekends
    noise = np.random.default_rng(0).normal(0, 5, len(SLOTS))
    return 1000 + swing + 10 * weather(0) + 4 * TEMPERATURE["temperature"] + noise


def fit():
    return BreakNetwork().fit(history_of(load(), TEMPERATURE).until(FIT), FIT)


@pytest.fixture(scope="module")
def fitted():
    return FittedBreakNetwork.load(fit().save())


def error(fitted, loads):
    """Over the gates from the third to the tenth day after the fit."""
    history = history_of(loads, TEMPERATURE)
    schedule = history.frame.schedule
    rows = schedule.rows(schedule.gates(FIT + 3 * DAY, FIT + 10 * DAY))
    points = fitted.predict(history, rows.gates, rows.leads)
    return np.abs(points - loads[rows.slots - SLOTS[0]]).mean()


def test_practice_on_breaks_pays_when_the_daily_swing_collapses(fitted, monkeypatch):
    monkeypatch.setattr(break_network, "COPIES", 0)
    unpractised = fit()
    assert error(fitted, load(0.3)) < 0.7 * error(unpractised, load(0.3))
    assert error(fitted, load()) < 1.3 * error(unpractised, load())


def test_the_output_is_the_mean_of_two_networks_and_one_is_blind_to_the_last_columns(fitted):
    table = fitted.centre + fitted.spread * np.random.default_rng(0).normal(
        size=(5, len(fitted.centre))
    ).clip(-3, 3)
    outputs = []
    for layers in zip(fitted.first, fitted.second, fitted.last, strict=True):
        values = (table - fitted.centre) / fitted.spread
        for layer in layers:
            output = np.column_stack([values, np.ones(5)]) @ layer
            values = output.clip(min=0)
        outputs.append(output.ravel())
    np.testing.assert_allclose(fitted.regress(table), np.mean(outputs, axis=0))
    rich, lean = fitted.first[:, -2]  # the weights of the last column, which is a temperature
    assert rich.any() and not lean.any()


def test_breaks_change_only_the_load_of_the_copy_and_leave_its_gaps():
    loads = load()
    loads[3000:3100] = np.nan
    cases = Cases.to_fit(history_of(loads, TEMPERATURE), FIT, 90)
    before = cases.read(cases.column)
    copy = with_breaks(cases, Scale.of(before), np.random.default_rng(0))
    ratios = copy.read(copy.column) / before
    assert 0.02 < np.abs(ratios - 1).mean() < 0.2 and ratios.min() > 0.5
    np.testing.assert_array_equal(cases.read(cases.column), loads[cases.slots - SLOTS[0]])
    np.testing.assert_array_equal(copy.timelines.known, cases.timelines.known)
    np.testing.assert_array_equal(copy.foreseen("temperature"), cases.foreseen("temperature"))
