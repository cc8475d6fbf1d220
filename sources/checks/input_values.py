"""Checks on single values of an input: range, unit, zeros, spikes and the other stations."""

import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import inner
from .input_terms import (
    DEW_POINT,
    HOURS,
    HUMIDITY,
    IRRADIANCE,
    NEIGHBOURS,
    OTHER,
    RANGE,
    SHIFTED,
    SPIKE,
    TEMPERATURE,
    UNIT,
    ZERO,
    is_sound,
)

# value * scale + offset turns one of Celsius, Fahrenheit and Kelvin into another.
_SCALES = (1.8, 1 / 1.8, 1.0, 1.0, 1.8, 1 / 1.8)
_OFFSETS = (32.0, -32 / 1.8, 273.15, -273.15, -459.67, 459.67 / 1.8)
_MISSING_CODES = (999.0, 999.9, 9999.0, 9999.9, 99999.0, 999999.0)


@inner
def check_values(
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
def check_against_observed(
    values: Floats, flags: np.ndarray, hours: Ints, earlier: int, observed: float
) -> None:
    """Flag a forecast of temperature that was in another unit than what came true, and still is."""
    row, then, now, count, went_on = hours[0], 0.0, 0.0, 0, False
    for station in range(values.shape[1]):
        comparable = flags[earlier, station] in (0, UNIT) and np.isfinite(values[earlier, station])
        if comparable and is_sound(values, flags, row, station):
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
                if is_sound(values, flags, row, station):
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
