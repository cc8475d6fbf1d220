"""Data checks on an input or its forecast, and the mean of the stations that pass them.

The versions are gone through in the order in which they became known. Each is compared with earlier
intervals as they were known then, and with the other stations' values for its own interval. So a
verdict is the same in a run and in a backfill, also for an input that is known ahead.

A value is compared with the *sound* past: the values of the last 28 days that were not flagged.
When a change has lasted that long there is no sound past left, and the new values are accepted.
The limits on temperatures are wide enough for degrees Celsius and Fahrenheit alike.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, Mask, Times
from ...core.compiled import compiled, inner
from ...core.stations import FLAGS, StationTable
from ...core.time.grid import Grid

DAYS = 28
HOURS = 120  # how far back a run of equal values is looked at
USUAL_DAYS = 7

EXCLUDED, UNIT, RANGE, ZERO, SPIKE, FLAT, NEIGHBOURS, SHIFTED = range(1, len(FLAGS))
DESCRIPTIONS = {
    "excluded": "excluded by the settings",
    "unit": "apparently in another unit",
    "range": "far outside the possible range",
    "zero": "a sudden zero",
    "spike": "far from the value before it",
    "flat": "frozen",
    "neighbours": "far from the other stations",
    "shifted": "out of step with the time of day",
}

OTHER, TEMPERATURE, DEW_POINT, HUMIDITY, IRRADIANCE, CLOUD, WIND = range(7)
_ROLES = {  # the number of each role, and the lowest and highest value in its common units
    None: (OTHER, -math.inf, math.inf),
    "temperature": (TEMPERATURE, -90.0, 340.0),
    "dew_point": (DEW_POINT, -90.0, 340.0),
    "humidity": (HUMIDITY, -2.0, 110.0),
    "irradiance": (IRRADIANCE, -50.0, 1600.0),
    "cloud": (CLOUD, -2.0, 110.0),
    "wind": (WIND, -2.0, 250.0),
}

# value * scale + offset turns one of Celsius, Fahrenheit and Kelvin into another.
_SCALES = (1.8, 1 / 1.8, 1.0, 1.0, 1.8, 1 / 1.8)
_OFFSETS = (32.0, -32 / 1.8, 273.15, -273.15, -459.67, 459.67 / 1.8)
_MISSING_CODES = (999.0, 999.9, 9999.0, 9999.9, 99999.0, 999999.0)


class Observed(NamedTuple):
    """What a forecast is checked against: the input's sound values, each as first known."""

    slots: Ints
    known_at: Times
    values: Floats


def judge(
    table: StationTable,
    means: Floats,
    is_new: Mask,
    trusted: Mask,
    observed: Observed,
    role: str | None,
    grid: Grid,
) -> tuple[np.ndarray, Floats]:
    """Return the flags (row, station) and the means (row,) of a table's rows.

    Only the rows that `is_new` marks change. Their `means` come in as the plain mean, which stays
    if all stations are sound or none is. Rows that are `trusted`, or flagged already, are not
    checked. `observed` is empty unless the table holds forecasts.
    """
    slots, known_at = grid.slot(table.keys["start"].to_numpy()), table.keys["known_at"].to_numpy()
    order = np.lexsort((table.keys["version"], table.keys["dated_at"], slots, known_at))
    first = int(slots.min()) - DAYS * grid.per_day - HOURS * grid.per_hour
    seen, seen_at = np.full((2, int(slots.max()) - first + 1), np.nan)
    inside = (observed.slots >= first) & (observed.slots <= slots.max())
    seen[observed.slots[inside] - first] = observed.values[inside]
    seen_at[observed.slots[inside] - first] = observed.known_at[inside]

    def in_order(array: np.ndarray, blank: float, kind: type) -> np.ndarray:
        """With a blank row at the end, which the row number -1 then finds."""
        last = np.full((1, *array.shape[1:]), blank)
        return np.ascontiguousarray(np.concatenate([array[order], last]), kind)

    flags, means = in_order(table.flags, 0, np.int8), in_order(means, np.nan, float)
    _scan(
        slots[order] - first,
        known_at[order],
        table.keys["dated_at"].to_numpy()[order],
        is_new[order],
        (is_new & ~trusted & ~table.flags.any(axis=1))[order],
        in_order(table.values, np.nan, float),
        flags,
        means,
        seen,
        seen_at,
        _ROLES[role if grid.per_hour else None],
        grid.per_hour,
        grid.per_day,
        grid.slot(np.array([0]))[0] - first,
    )
    back = np.argsort(order)
    return flags[back], means[back]


@compiled
def _scan(
    slots: Ints,
    known_at: Times,
    dated_at: Times,
    is_new: Mask,
    to_check: Mask,
    values: Floats,
    flags: np.ndarray,
    means: Floats,
    observed: Floats,
    observed_at: Floats,
    role: tuple[int, float, float],
    per_hour: int,
    per_day: int,
    epoch: int,
) -> None:
    """Fill in `flags` and `means` for the new rows. `epoch` is a slot at a fixed time of day."""
    rows, stations = values.shape
    in_force = np.full(len(observed), -1)  # for each slot, the row of its newest version so far
    hours, days = np.full(HOURS, -1), np.full(DAYS + 1, -1)  # the rows so many hours or days ago
    lowest, highest = np.full(rows, np.nan), np.full(rows, np.nan)  # of each row's sound values
    usual = np.full(stations, np.nan)
    has_cycle = role[0] in (TEMPERATURE, HUMIDITY)
    # The last column is for all stations together.
    cycles = np.full((rows if has_cycle else 1, stations + 1), complex(np.nan))
    shifted = np.full((rows if has_cycle else 1, stations + 1), False)

    for row in range(len(slots)):
        slot = slots[row]
        hours[0] = days[0] = row
        for back in range(1, HOURS if per_hour else 0):
            hours[back] = in_force[slot - back * per_hour]
        for back in range(1, DAYS + 1):
            days[back] = in_force[slot - back * per_day]

        if to_check[row]:
            low, high = math.inf, -math.inf
            for back in range(1, DAYS * per_day + 1, 5 * per_hour or 1):
                earlier = in_force[slot - back]
                if not math.isnan(lowest[earlier]):
                    low, high = min(low, lowest[earlier]), max(high, highest[earlier])
            for station in range(stations):
                usual[station] = _usual(values, flags, days, station)
            _check_values(values, flags, hours, days, usual, low, high, role)
            _check_runs(values, flags, hours, usual, role[0])
            for back in range(1, USUAL_DAYS + 3 if role[0] in (TEMPERATURE, DEW_POINT) else 0):
                then = slot - back * per_day
                if observed_at[then] <= known_at[row] and days[back] >= 0:
                    _check_against_observed(values, flags, hours, days[back], observed[then])
                    break
        if has_cycle:
            angle = 2 * math.pi * ((slot - epoch) % per_day) / per_day
            _measure_cycles(values, flags, hours, angle, cycles)
            _check_cycles(values, flags, hours, days, cycles, shifted, to_check[row])

        sound = 0
        for station in range(stations):
            if _is_sound(values, flags, row, station):
                value, sound = values[row, station], sound + 1
                lowest[row] = min(value, lowest[row]) if sound > 1 else value
                highest[row] = max(value, highest[row]) if sound > 1 else value
        if is_new[row] and 0 < sound < stations:
            means[row] = _bridged(values, flags, days, means)
            if role[0] >= HUMIDITY:  # these have hard limits
                means[row] = max(means[row], min(lowest[row], 0.0))
            if role[0] in (HUMIDITY, CLOUD):
                means[row] = min(means[row], max(highest[row], 100.0))
        if in_force[slot] < 0 or dated_at[row] >= dated_at[in_force[slot]]:
            in_force[slot] = row


@inner
def _is_sound(values: Floats, flags: np.ndarray, row: int, station: int) -> bool:
    return flags[row, station] == 0 and not math.isnan(values[row, station])


@inner
def _usual(values: Floats, flags: np.ndarray, days: Ints, station: int) -> float:
    """The mean of a station's last seven sound values at this time of day. NaN without any."""
    total, count = 0.0, 0
    for back in range(1, DAYS + 1):
        if flags[days[back], station] == 0 and not math.isnan(values[days[back], station]):
            total, count = total + values[days[back], station], count + 1
            if count == USUAL_DAYS:
                break
    return total / count


@inner
def _bridged(values: Floats, flags: np.ndarray, days: Ints, means: Floats) -> float:
    """Estimate the mean of all stations from the sound ones.

    Each sound station gives its value plus its usual distance from the mean at this time of day.
    """
    row, estimates, estimated, plain, sound = days[0], 0.0, 0, 0.0, 0
    for station in range(values.shape[1]):
        if not _is_sound(values, flags, row, station):
            continue
        plain, sound, distance, count = plain + values[row, station], sound + 1, 0.0, 0
        for back in range(1, DAYS + 1):
            gap = means[days[back]] - values[days[back], station]
            if count < USUAL_DAYS and flags[days[back], station] == 0 and not math.isnan(gap):
                distance, count = distance + gap, count + 1
        if count:
            estimates += values[row, station] + distance / count
            estimated += 1
    return estimates / estimated if estimated else plain / sound


@inner
def _check_values(
    values: Floats,
    flags: np.ndarray,
    hours: Ints,
    days: Ints,
    usual: Floats,
    low: float,
    high: float,
    role: tuple[int, float, float],
) -> None:
    """Flag the values of one row that are wrong in themselves.

    `low` and `high` are the extremes of the sound past; without one, `low` is above `high`.
    """
    row, stations = hours[0], values.shape[1]
    kind, least, most = role
    is_temperature = kind in (TEMPERATURE, DEW_POINT)
    for station in range(stations):
        value = values[row, station]
        if math.isnan(value):
            continue
        beyond, width, flag = max(value - high, low - value), high - low, 0
        if kind == OTHER:
            is_code = abs(value) in _MISSING_CODES and beyond > 10 * width
            is_huge = abs(value) > 1000 and beyond > 1000 * width > 0
            flag = RANGE if width >= 0 and (is_code or is_huge) else 0
        elif width < 0 and not least <= value <= most:
            # With no sound past, a second day of such values shows that it is a rare unit.
            before = values[days[1], station]
            flag = 0 if before != value and (before < least or before > most) else RANGE
        elif not least <= value <= most and beyond > (width if low < least or high > most else 0):
            flag = RANGE
        elif is_temperature:
            flag = _temperature_flag(values, flags, hours, usual, station, beyond, width)
        elif kind == HUMIDITY and value < usual[station] / 50:
            flag = UNIT if value else ZERO
        elif kind == IRRADIANCE and value <= 0 and usual[station] > max(50, 0.15 * high):
            flag = ZERO
        elif kind == IRRADIANCE and value > max(50, 0.15 * high) and usual[station] < high / 1000:
            flag = SHIFTED  # sunshine at night
        flags[row, station] = flag
    if is_temperature and stations > 2:
        _check_neighbours(values, flags, row, usual, max(20, 0.6 * (high - low)))


@inner
def _temperature_flag(
    values: Floats,
    flags: np.ndarray,
    hours: Ints,
    usual: Floats,
    station: int,
    beyond: float,
    width: float,
) -> int:
    """Judge a temperature that lies `beyond` the sound past, whose range is `width` wide."""
    value, expected, back = values[hours[0], station], usual[station], HOURS - 1
    for hours_ago in range(1, HOURS):
        if not math.isnan(values[hours[hours_ago], station]):
            back = hours_ago
            break
    last, last_flag = values[hours[back], station], flags[hours[back], station]
    jump = abs(value - last) if back <= 3 and last_flag == 0 else np.nan
    if value == 0:
        zeros = 0
        for other in range(len(usual)):
            zeros += values[hours[0], other] == 0
        if last_flag == ZERO or jump > 10 or (zeros == len(usual) > 2 and jump > 2):
            return ZERO
    # A station in another unit than the others is not accepted, however long that lasts.
    for other in range(len(usual) if last_flag == UNIT else 0):
        expected = usual[other] if math.isnan(expected) else expected
    if _in_other_unit(value, last, last_flag == UNIT, jump, expected):
        return UNIT
    if width >= 0 and beyond > max(40, 1.5 * width):
        return RANGE
    return SPIKE if jump > max(30, width) and abs(value - expected) > 20 else 0


@inner
def _in_other_unit(value: float, last: float, went_on: bool, jump: float, usual: float) -> bool:
    """Whether a temperature is far off as it stands, and fits once it is converted.

    A heat wave builds up over hours, so it is the `jump` from the `last` value that gives a change
    of unit away. It is NaN after a gap. `went_on` says that the last value had this flag.
    """
    off = abs(value - usual)
    for conversion in range(len(_SCALES)):
        converted = value * _SCALES[conversion] + _OFFSETS[conversion]
        converted_off = abs(converted - usual)
        if went_on:
            fits = converted_off < off + (15 if abs(value - last) < 12 else 0)
        elif math.isnan(jump):
            fits = off > 25 and converted_off < 0.3 * off
        else:
            fits = jump > 15 and abs(converted - last) < 0.25 * jump and converted_off < off + 15
        if fits:
            return True
    return False


@inner
def _check_against_observed(
    values: Floats, flags: np.ndarray, hours: Ints, earlier: int, observed: float
) -> None:
    """Flag a forecast of temperature that was in another unit than what came true, and still is."""
    row, then, now, count, went_on = hours[0], 0.0, 0.0, 0, False
    for station in range(values.shape[1]):
        comparable = flags[earlier, station] in (0, UNIT) and np.isfinite(values[earlier, station])
        if comparable and _is_sound(values, flags, row, station):
            then, now = then + values[earlier, station], now + values[row, station]
            count += 1
            steady = abs(values[row, station] - values[hours[1], station]) < 12
            went_on |= steady and flags[hours[1], station] == UNIT
    then, now = then / count, now / count
    for conversion in range(len(_SCALES)):
        scale, offset, missed_by = _SCALES[conversion], _OFFSETS[conversion], abs(then - observed)
        was_other = missed_by > 15 and abs(then * scale + offset - observed) < 0.25 * missed_by
        if was_other and (went_on or abs(now * scale + offset - observed) < abs(now - observed)):
            for station in range(values.shape[1]):
                if _is_sound(values, flags, row, station):
                    flags[row, station] = UNIT


@inner
def _check_neighbours(
    values: Floats, flags: np.ndarray, row: int, usual: Floats, limit: float
) -> None:
    """Flag a station whose departure from its usual value is `limit` from that of most others."""
    for station in range(values.shape[1]):
        own, near, far = values[row, station] - usual[station], 0, 0
        if flags[row, station] or not abs(own) > limit / 2:
            continue
        for other in range(values.shape[1]):
            if other != station and flags[row, other] in (0, NEIGHBOURS):
                distance = abs(values[row, other] - usual[other] - own)
                near, far = near + (distance <= 0.75 * limit), far + (distance > limit)
        if near == 0 and far >= 2:
            flags[row, station] = NEIGHBOURS


@inner
def _check_runs(values: Floats, flags: np.ndarray, hours: Ints, usual: Floats, kind: int) -> None:
    """Flag values that have stayed the same for longer than weather does."""
    row, together, present = hours[0], HOURS, 0
    for station in range(values.shape[1]):
        if not math.isnan(values[row, station]):
            together, present = min(together, _run(values, hours, station)), present + 1
    for station in range(values.shape[1]):
        value = values[row, station]
        if flags[row, station] or value != values[hours[1], station]:
            continue
        run, repeats = _run(values, hours, station), 0
        for back in range(run + 1, run + 48):
            repeats += not abs(values[hours[back], station] - values[hours[back + 1], station]) > 0
        needed = 8 + repeats  # rounded or three-hourly values repeat by themselves
        if kind == OTHER:
            lively = repeats <= 2 and value != 0
            needed = 24 if lively else HOURS
        elif kind == IRRADIANCE:
            needed = 6 if value > 20 else HOURS
        elif kind == CLOUD:
            needed = HOURS if value in (0.0, 1.0, 8.0) or value >= 95 else 71
        elif kind == WIND:
            needed = 71 if value == 0 else 8 + needed
        elif kind == HUMIDITY:
            needed = HOURS if value >= 95 or 0.95 <= value <= 1 else 4 + needed
        all_frozen = needed < HOURS and together >= max(4, needed / min(present, 4))
        goes_on = flags[hours[1], station] == FLAT and not (
            kind == OTHER and math.isnan(usual[station])
        )
        if run >= needed or all_frozen or goes_on:
            flags[row, station] = FLAT


@inner
def _run(values: Floats, hours: Ints, station: int) -> int:
    """For how many hours, up to 71, a station has had its present value."""
    run = 0
    while run < HOURS - 49 and values[hours[run + 1], station] == values[hours[0], station]:
        run += 1
    return run


@inner
def _measure_cycles(
    values: Floats, flags: np.ndarray, hours: Ints, angle: float, cycles: np.ndarray
) -> None:
    """Note each station's daily cycle over the last 24 hours, as a complex amplitude.

    It is the Fourier coefficient of the hourly changes, which a steady warming does not affect.
    Their square roots are taken, so that the few large changes of a front do not decide it.
    """
    row, stations = hours[0], values.shape[1]
    hour_back = complex(math.cos(math.pi / 12), -math.sin(math.pi / 12))
    total, measured = 0j, 0
    for station in range(stations):
        cycle, count, turn = 0j, 0, complex(math.cos(angle), math.sin(angle))
        for back in range(24):
            later, earlier = hours[back], hours[back + 1]
            change = values[later, station] - values[earlier, station]
            wrong = 0 < flags[later, station] < SHIFTED or 0 < flags[earlier, station] < SHIFTED
            if not (wrong or math.isnan(change)):
                cycle, count = (
                    cycle + math.copysign(math.sqrt(abs(change)), change) * turn,
                    count + 1,
                )
            turn *= hour_back
        if count >= 20:
            cycles[row, station], total, measured = cycle, total + cycle, measured + 1
    if measured:
        cycles[row, stations] = total / measured


@inner
def _check_cycles(
    values: Floats,
    flags: np.ndarray,
    hours: Ints,
    days: Ints,
    cycles: np.ndarray,
    shifted: np.ndarray,
    to_check: bool,
) -> None:
    """Flag stations whose days are cold and nights warm, and note in `shifted` which are."""
    row, stations = hours[0], values.shape[1]
    everywhere = to_check and _is_reversed(cycles, shifted, hours, days, stations, 4.0)
    some, sound = False, False
    for station in range(stations):
        open_to_doubt = to_check and _is_sound(values, flags, row, station)
        if open_to_doubt and (
            everywhere or _is_reversed(cycles, shifted, hours, days, station, 5.0)
        ):
            flags[row, station] = SHIFTED
        shifted[row, station] = flags[row, station] == SHIFTED
        some, sound = some or shifted[row, station], sound or _is_sound(values, flags, row, station)
    shifted[row, stations] = some and not sound


@inner
def _is_reversed(
    cycles: np.ndarray, shifted: np.ndarray, hours: Ints, days: Ints, column: int, limit: float
) -> bool:
    """Whether the daily cycle of the last one to three days runs against that of the sound past.

    Each of those days must be reversed, and together be `limit` standard errors from the usual. A
    front can reverse a single day, so that takes nearly twice as many.
    """
    usual, count = 0j, 0
    for back in range(3, DAYS + 1):
        cycle = cycles[days[back], column]
        if not (shifted[days[back], column] or math.isnan(cycle.real)):
            usual, count = usual + cycle, count + 1
    if count < USUAL_DAYS:
        return False
    scale = count / usual  # a cycle times this has the real part 1 on a usual day
    today, yesterday = (
        (cycles[days[0], column] * scale).real,
        (cycles[days[1], column] * scale).real,
    )
    if shifted[hours[1], column]:
        return not today >= 0.5 and not (today >= 0 and not today + yesterday < 0)
    if not today < 0:
        return False
    variance = 0.0
    for back in range(3, DAYS + 1):
        cycle = cycles[days[back], column]
        if not (shifted[days[back], column] or math.isnan(cycle.real)):
            variance += ((cycle * scale).real - 1) ** 2 / (count - 1)
    before, spread = (cycles[days[2], column] * scale).real, math.sqrt(variance)
    if today < -0.6 and 1 - today > 1.75 * limit * spread:
        return True
    two, three = (today + yesterday) / 2, (today + yesterday + before) / 3
    if today < -0.3 and yesterday < -0.3 and 1 - two > limit * spread / math.sqrt(2):
        return True
    return (
        yesterday < 0 and before < 0 and three < -0.3 and 1 - three > limit * spread / math.sqrt(3)
    )
