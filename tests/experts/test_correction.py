"""An external forecast is corrected by its own past errors, and never harmed by that."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ZONE, at
from scipy.signal import lfilter

from gridchorus import BadInput
from gridchorus.configs.messages import validated
from gridchorus.configs.series import Series
from gridchorus.core.history import History
from gridchorus.core.time.moments import DAY, HOUR
from gridchorus.core.versions import Versions
from gridchorus.experts.own.contract import CHECKS, ContractCase
from gridchorus.experts.own.external import FittedExternal
from gridchorus.experts.pool import build_pool

FIT_AT = at("2024-03-25")  # the clocks go forward six days later
NEXT_DAY = {"at": "10:00", "horizon": "next_day"}
HOURLY = {"every": "1h", "horizon": 4}
SOURCE = {"path": "none", "column": "none"}
VENDOR = {"kind": "external", "name": "vendor", "path": "none"}
NOISE = 0.01


class Market:
    """A load, and a vendor whose forecasts are 1% off at random and have no other fault yet."""

    def __init__(self, schedule=NEXT_DAY, step="1h", days=120, **settings):
        settings |= {"name": "north", "time_zone": ZONE, "step": step, "schedule": schedule}
        settings |= {"target": SOURCE, "inputs": {"temperature": SOURCE}, "experts": [VENDOR]}
        series = validated(Series, settings, "test")
        self.frame, self.expert = series.frame, build_pool(series)[0].expert
        self.slots = self.frame.grid.slots_between(FIT_AT - days * DAY, FIT_AT + 24 * DAY)
        self.times, self.rng = self.frame.grid.start(self.slots), np.random.default_rng(1)
        self.day = (self.times - FIT_AT) // DAY
        self.hour = self.frame.local(self.slots).hour
        weather = self.rng.normal(size=days + 25)[self.day + days]
        self.temperature = 10 + 3 * weather
        # The forecast is drawn first, so that its errors cannot be told from it.
        self.ideal = 1000 + 200 * np.sin(self.hour / 24 * 2 * np.pi) - 20 * weather
        self.load = self.ideal * (1 + NOISE * self.rng.normal(size=len(self.slots)))
        self.columns = {"value": self.ideal.copy()}

    def history(self, missing=0.0, changed_after=None):
        ends, issued = self.frame.grid.end(self.slots), self.times - 40 * HOUR
        variables = {"target": (self.load, ends), "temperature": (self.temperature, ends)}
        variables |= {f"vendor.{name}": (v, issued) for name, v in self.columns.items()}
        rng, versions = np.random.default_rng(0), {}
        for name, (values, known) in variables.items():
            slots, values = self.slots, np.where(rng.random(len(known)) < missing, np.nan, values)
            if changed_after:
                values = np.append(np.where(known > changed_after, 0.97, 1) * values, 1.02 * values)
                slots = np.tile(slots, 2)
                known = np.append(known, np.maximum(known, changed_after + 1))
            if name == "target":
                values = self.frame.transform.forward(values)
            versions[name] = Versions(slots, known, values)
        return History(self.frame, versions)

    def rows(self, first_day=0, last_day=20):
        schedule = self.frame.schedule
        return schedule.rows(schedule.gates(FIT_AT + first_day * DAY, FIT_AT + last_day * DAY))

    def answers(self, rows, history=None):
        """The corrected quantiles, and those as delivered."""
        history = history or self.history()
        fits = self.expert.fit(history.until(FIT_AT), FIT_AT), FittedExternal("vendor")
        back = self.frame.transform.back
        return [back(fit.predict(history, rows.gates, rows.leads)) for fit in fits]

    def misses(self, rows=None, history=None):
        """The mean relative distance from the best forecast: corrected, and as delivered."""
        rows = rows or self.rows()
        ideal = self.ideal[rows.slots - self.slots[0]]
        return [np.nanmean(np.abs(a[:, 49] / ideal - 1)) for a in self.answers(rows, history)]

    def with_bias(self):
        self.columns["value"] *= 1.05 + 0.03 * np.cos(self.hour / 24 * 2 * np.pi)
        return self


@pytest.mark.parametrize(
    "settings",
    [{}, {"step": "15min", "days": 70}, {"schedule": HOURLY, "days": 70}, {"transform": "log"}],
    ids=str,
)
def test_a_bias_that_follows_the_local_clock_is_removed(settings):
    corrected, delivered = Market(**settings).with_bias().misses()
    assert delivered == pytest.approx(0.05, rel=0.02)
    assert corrected < 0.005


def test_a_bias_is_removed_from_a_net_load_that_crosses_zero():
    market = Market()
    market.load, market.ideal = market.load - 900, market.ideal - 900
    market.columns["value"] = market.ideal + 40
    rows = market.rows()
    corrected, _ = market.answers(rows)
    assert np.abs(corrected[:, 49] - market.ideal[rows.slots - market.slots[0]]).mean() < 6


def test_errors_that_persist_are_corrected_most_at_the_shortest_lead():
    market = Market(HOURLY)
    market.load = market.ideal * (
        1 + lfilter([0.01], [1, -0.9], market.rng.normal(size=len(market.slots)))
    )
    rows = market.rows()
    load = market.load[rows.slots - market.slots[0]]
    misses = market.answers(rows)[0][:, 49] / load - 1
    for lead in (1, 4):
        least_possible = 0.01 * np.sqrt(np.sum(0.81 ** np.arange(lead)))
        assert misses[rows.leads == lead].std() == pytest.approx(least_possible, rel=0.2)


def test_each_lead_is_corrected_by_the_errors_of_its_own_vintage():
    market = Market(HOURLY)
    early, late = market.times - 40 * HOUR, market.times - HOUR
    vintages = Versions(
        np.tile(market.slots, 2),
        np.append(early, late),
        np.outer([1.06, 0.97], market.ideal).ravel(),
    )
    history = market.history()
    history = replace(history, _variables={**history._variables, "vendor.value": vintages})
    corrected, delivered = market.misses(history=history)
    assert corrected < 0.005 < 0.04 < delivered


@pytest.mark.parametrize("columns", [["q10", "q50", "q90"], ["member_1", "member_2", "member_3"]])
def test_quantiles_and_members_are_shifted_by_the_correction_of_their_median(columns):
    market = Market().with_bias()
    point, _ = market.answers(market.rows())
    median = market.columns["value"]
    market.columns = dict(zip(columns, [median - 10, median, median + 30], strict=True))
    corrected, delivered = market.answers(market.rows())
    np.testing.assert_allclose(corrected, delivered + point - delivered[:, [49]])


@pytest.mark.parametrize("days", [30, 120])
@pytest.mark.parametrize("noise", [0, 0.1, 1])
def test_a_vendor_without_a_fault_is_left_alone(days, noise):
    market = Market(days=days)
    market.load = market.ideal + noise * (market.load - market.ideal)
    assert market.misses()[0] <= 0.02 * noise * NOISE


def test_a_new_vendor_grows_out_of_its_bias():
    left = []
    for days in (0, 10, 20, 40):
        market = Market().with_bias()
        market.columns["value"][market.day < -days] = np.nan
        corrected, delivered = market.misses()
        left.append(corrected / delivered)
    assert left[:2] == [1, 1] and 0.3 < left[2] < 0.8 and left[3] < 0.15


def test_a_bias_that_the_vendor_has_mended_is_soon_no_longer_corrected():
    market = Market().with_bias()
    market.columns["value"] = np.where(market.day < -10, market.columns["value"], market.ideal)
    assert market.misses(market.rows(10, 20))[0] < 0.01


@pytest.mark.parametrize("hours", [range(24), [8]], ids=["all day", "one cell"])
@pytest.mark.parametrize("factor", [1e30, 1000, 1.3, 0.001, 0, np.nan])
def test_a_faulty_day_before_or_after_the_fit_does_not_spoil_later_corrections(hours, factor):
    market = Market().with_bias()
    rows = market.rows(3, 12)
    clean, _ = market.answers(rows)
    market.columns["value"][np.isin(market.day, [-20, 2]) & np.isin(market.hour, hours)] *= factor
    assert np.abs(market.answers(rows)[0] / clean - 1).max() < NOISE


def test_an_absurd_cell_or_temperature_does_not_spoil_the_hours_around_it():
    market = Market().with_bias()
    rows = market.rows(0, 8)
    clean, _ = market.answers(rows)
    market.columns["value"][(market.day == 3) & (market.hour == 12)] = 1e9
    market.temperature[np.isin(market.day, [-20, 2]) & (market.hour == 9)] = 9999
    assert (np.abs(market.answers(rows)[0] / clean - 1)[:, 49] > NOISE).sum() == 1


def test_a_vendor_that_skips_leads_and_pauses_is_corrected_where_it_delivers():
    market = Market().with_bias()
    market.columns["value"][(market.hour % 3 > 0) | ((market.day > -25) & (market.day < 0))] = (
        np.nan
    )
    corrected, delivered = market.answers(market.rows())
    np.testing.assert_array_equal(np.isnan(corrected), np.isnan(delivered))
    assert market.misses()[0] < 0.007


@pytest.fixture(scope="module", params=[NEXT_DAY, {"every": "6h", "horizon": 30}], ids=str)
def case(request):
    market = Market(request.param, days=50).with_bias()
    case = ContractCase(market.expert, market.history, FIT_AT, market.rows(3, 9))
    assert case.fitted.correction
    return case


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_a_corrected_vendor_keeps_the_contract(case, check):
    check(case)


def test_prices_are_not_corrected():
    settings = {"name": "eua", "kind": "price", "time_zone": ZONE, "step": "trading_day"}
    settings |= {"target": SOURCE, "schedule": {"at": "18:00", "horizon": 1}}
    with pytest.raises(BadInput, match="Remove `correct = true` from the expert 'vendor'"):
        build_pool(validated(Series, settings | {"experts": [VENDOR | {"correct": True}]}, "test"))
    series = validated(Series, settings | {"experts": [VENDOR]}, "test")
    slots = series.frame.grid.slots_between(FIT_AT - 300 * DAY, FIT_AT)
    known, prices = series.frame.grid.end(slots), np.full(len(slots), 70.0)
    variables = {
        "target": Versions(slots, known, np.log(prices)),
        "vendor.value": Versions(slots, known - 9 * DAY, 1.1 * prices),
    }
    assert build_pool(series)[0].fit(History(series.frame, variables), FIT_AT).correction is None
