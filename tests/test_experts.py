"""The contract that every kind of expert keeps. A new kind is picked up by itself."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest
from helpers import ZONE, at, feed, prices

from gridchorus.configs.experts import DomainSettings, PriceExpert
from gridchorus.configs.series import Series
from gridchorus.core.errors import NotEnoughHistory
from gridchorus.core.history import History, Window
from gridchorus.core.scores import crps
from gridchorus.core.times import DAY, HOUR, format_moment, seconds_of
from gridchorus.core.versions import Versions
from gridchorus.experts.domain import Domain
from gridchorus.experts.pool import EXPERTS, seats
from gridchorus.experts.refits import refit_times
from gridchorus.storage.files import pack, unpack

PRICE_KINDS = get_args(PriceExpert.model_fields["kind"].annotation)
FIT_AT, MOMENT = at("2024-03-28"), at("2024-03-31T09:00")


def series_of(kind="climatology", zone=ZONE):
    source = {"path": "unused", "column": "unused"}
    settings = {"name": "n", "time_zone": zone, "step": "1h", "experts": [{"kind": kind}]}
    if kind in PRICE_KINDS:
        settings |= {"kind": "price", "step": "trading_day"}
        return Series(**settings, target=source, schedule={"at": "18:00", "horizon": 3})
    schedule = {"every": "3h", "horizon": 3}
    return Series(**settings, target=source, inputs={"temperature": source}, schedule=schedule)


def history_of(series, missing=0.0, after=None, start=0):
    """With `after`, all that becomes known later is changed, and every earlier value is revised."""
    grid, rng, variables = series.frame.grid, np.random.default_rng(0), {}
    if series.kind == "price":
        slots = grid.slot(seconds_of(pd.to_datetime(prices()["date"])))
        columns = {"target": np.log(prices()["price"])}
    else:
        slots = grid.slot(seconds_of(feed()["time"]))
        columns = {"target": feed()["load"], "temperature": feed()["temperature"]}
    for name, column in columns.items():
        keep = (rng.random(len(slots)) >= missing) & (grid.start(slots) >= start)
        slot, value, known = slots[keep], column.to_numpy()[keep], grid.end(slots[keep])
        if after:
            slot, value = np.tile(slot, 2), np.r_[np.where(known > after, -value, value), 3 * value]
            known = np.r_[known, np.maximum(known, after + 1)]
        variables[name] = Versions(slot, known, value)
    return History(series.frame, variables)


@pytest.fixture(scope="module", params=EXPERTS)
def case(request):
    series = series_of(request.param)
    seat, history, schedule = seats(series)[0], history_of(series), series.frame.schedule
    rows = schedule.rows(schedule.gates(FIT_AT, FIT_AT + 5 * DAY))

    class Case:
        def __init__(self):
            self.series, self.seat, self.history, self.rows = series, seat, history, rows
            self.fitted = seat.fit(history, FIT_AT)
            self.answer = self.fitted.predict(history, rows.gates, rows.leads)

        def afresh(self, history):
            return seat.fit(history, FIT_AT).predict(history, rows.gates, rows.leads)

    return Case()


def test_quantiles_are_finite_ordered_and_of_some_use(case):
    assert case.answer.shape == (len(case.rows), 99)
    assert np.isfinite(case.answer).all()
    assert (np.diff(case.answer) >= 0).all()
    outcomes = case.history.values(at("2025-01-01"), case.rows.slots)
    assert crps(outcomes, case.answer, case.series.frame.levels).mean() < 0.12 * outcomes.mean()


def test_the_same_seed_gives_the_same_answer(case):
    np.testing.assert_array_equal(case.afresh(history_of(case.series)), case.answer)


def test_gates_together_equal_gates_alone(case):
    for gate in np.unique(case.rows.gates)[::3]:
        here = case.rows.gates == gate
        alone = case.fitted.predict(case.history, case.rows.gates[here], case.rows.leads[here])
        np.testing.assert_allclose(alone, case.answer[here], rtol=1e-9)


def test_nothing_known_later_changes_an_answer(case):
    answer = case.afresh(history_of(case.series, after=MOMENT))
    early = case.rows.gates <= MOMENT
    np.testing.assert_array_equal(answer[early], case.answer[early])


def test_gaps_in_the_history_are_bridged(case):
    answer = case.afresh(history_of(case.series, missing=0.05))
    assert np.isfinite(answer).all()
    assert np.median(np.abs(answer / case.answer - 1)) < 0.02


def test_a_saved_fit_answers_alike(case):
    loaded = case.seat.expert.fitted.load(unpack(bytes(pack(case.fitted.save()))))
    answer = loaded.predict(case.history, case.rows.gates, case.rows.leads)
    np.testing.assert_array_equal(answer, case.answer)


def test_too_little_history_is_said_so(case):
    with pytest.raises(NotEnoughHistory, match="needs"):
        case.seat.fit(history_of(case.series, start=FIT_AT - 3 * HOUR), FIT_AT)


def confidence(times, zone=ZONE, **settings):
    history = history_of(series_of(zone=zone))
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
    rows = feed().iloc[::200]
    times = [time.isoformat() for time in rows["time"]]
    found = confidence(times, input="temperature", between=(-50, 5), ramp=4)
    np.testing.assert_allclose(found, np.clip((9 - rows["temperature"]) / 4, 0, 1))


def test_a_domain_picks_the_training_rows():
    history = history_of(series_of())
    domain = Domain((DomainSettings(months=(1,), hours=(6, 12), ramp_hours=2),))
    local = history.frame.local(
        history.narrowed(Window(365 * DAY), domain.inside).training_slots(FIT_AT)
    )
    assert len(local.hour) == 31 * 6
    assert set(local.hour) == {6, 7, 8, 9, 10, 11}


@pytest.mark.parametrize(
    ("began", "expected"),
    [("2020-01-01", "01-01"), ("2023-06-01", "04-01"), ("2024-01-01", "05-01"),
     ("2024-04-10", "05-13"), ("2024-05-05", "05-16")],
)  # fmt: skip
def test_a_young_series_refits_more_often(began, expected):
    found = refit_times(
        np.array([at("2024-05-16T10:00")]), "yearly", series_of().frame, np.array([at(began)])
    )
    assert format_moment(int(found[0]), ZONE)[:16] == f"2024-{expected}T00:00"


def test_a_band_of_volatility():
    series = series_of("random_walk")
    history, gates = history_of(series), np.array([at("2024-04-30T18:00")])
    changes = np.diff(np.log(prices()["price"]))[-250:]
    ratio = np.sqrt(np.mean(changes[-20:] ** 2) / np.mean(changes**2))
    domain = Domain((DomainSettings(volatility=(0, 0.1), ramp_volatility=5),))
    found = domain.confidence(history, gates, series.frame.grid.first_slot(gates))
    assert found == pytest.approx([1 - (ratio - 0.1) / 5])
