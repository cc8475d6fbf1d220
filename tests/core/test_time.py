import numpy as np
import pytest
from helpers import ZONE, at

from gridchorus.core.errors import BadInput
from gridchorus.core.history import Frame
from gridchorus.core.time.calendar import Calendar, check_region, lies_south
from gridchorus.core.time.grid import FixedGrid
from gridchorus.core.time.moments import DAY, HOUR, format_duration, format_moment, parse_duration
from gridchorus.core.time.schedule import Schedule

GRID = FixedGrid.local(ZONE, HOUR)


@pytest.mark.parametrize(("day", "next_day", "hours"), [
    ("2024-03-31", "2024-04-01", 23),
    ("2024-06-01", "2024-06-02", 24), ("2024-10-27", "2024-10-28", 25),
])  # fmt: skip
def test_days_have_their_true_length(day, next_day, hours):
    assert len(Schedule(GRID, 1, every=HOUR).gates(at(day), at(next_day))) == hours
    desk = Schedule(GRID, "next_day", at=10 * HOUR)
    rows = desk.rows(np.array([desk.gate_by(at(day))]))
    assert GRID.start(rows.slots).tolist() == list(range(at(day), at(next_day), HOUR))
    assert rows.leads.tolist() == list(range(15, 15 + hours))
    assert rows.leads.max() <= desk.longest_lead
    assert len(set(desk.lane(rows))) == min(hours, 24)


def test_a_daily_gate_comes_once_when_the_clock_skips_or_repeats_it():
    schedule = Schedule(GRID, 1, at=2 * HOUR + 1800)
    found = [schedule.gates(at(day), at(day) + DAY) for day in ("2024-03-31", "2024-10-27")]
    assert [[format_moment(int(g), ZONE) for g in gates] for gates in found] == [
        ["2024-03-31T03:00+02:00"],
        ["2024-10-27T02:30+02:00"],
    ]


def test_lead_one_starts_at_or_after_the_gate():
    gates = np.array([at("2024-01-01T10:00"), at("2024-01-01T10:01")])
    assert GRID.start(GRID.first_slot(gates)).tolist() == [gates[0], gates[0] + HOUR]


def test_hours_follow_a_clock_that_is_off_the_utc_hour():
    grid, moment = FixedGrid.local("Asia/Kolkata", HOUR), at("2024-01-01T10:00", "Asia/Kolkata")
    assert grid.start(grid.slot(np.array([moment + 60]))) == moment


def test_a_lag_keeps_the_local_time_across_a_clock_change():
    frame = Frame(Schedule(GRID, 1), Calendar(ZONE), np.array([0.5]))
    earlier = frame.days_before(GRID.slot(np.array([at("2024-04-02T08:00")])), 7)
    assert GRID.start(earlier) == at("2024-03-26T08:00")


def test_spans_cover_the_gates_and_stay_within_a_month():
    schedule = Schedule(GRID, 168, every=HOUR)
    gates = schedule.gates(at("2024-01-20"), at("2024-03-05"))
    spans = schedule.spans(gates)
    assert np.array_equal(np.concatenate(spans), gates)
    assert all(len({format_moment(int(g))[:7] for g in span}) == 1 for span in spans)
    assert max(map(len, spans)) * 168 <= 20_000


@pytest.mark.parametrize(("text", "seconds"), [("0h", 0), ("90min", 5400), ("3y", 94_672_800)])
def test_durations(text, seconds):
    assert parse_duration(text) == seconds
    assert format_duration(seconds) == text


@pytest.mark.parametrize("text", ["2024-03-31T02:30", "2024-10-27T02:30", "yesterday", "1/2/2024"])
def test_an_unclear_time_is_refused(text):
    with pytest.raises(BadInput, match=text):
        at(text)


def test_holidays_and_hemispheres():
    days = np.array(["2024-11-05", "2024-11-06"], "datetime64[D]").astype(int)
    assert Calendar("Australia/Melbourne", "AU-VIC").is_holiday(days).tolist() == [True, False]
    assert [lies_south(z) for z in ("Australia/Sydney", "Europe/Rome", "UTC")] == [
        True,
        False,
        False,
    ]
    with pytest.raises(BadInput, match="AU-VIC"):
        check_region("AU-VICT")
