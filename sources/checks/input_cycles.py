"""The check for an input whose daily cycle is out of step with the time of day."""

import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import inner
from .input_terms import (
    DAYS,
    SHIFTED,
    USUAL_DAYS,
    is_sound,
)


@inner
def measure_cycles(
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
def check_cycles(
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
        open_to_doubt = to_check and is_sound(values, flags, row, station)
        if open_to_doubt and (
            everywhere or _is_reversed(cycles, shifted, hours, days, station, 5.0)
        ):
            flags[row, station] = SHIFTED
        shifted[row, station] = flags[row, station] == SHIFTED
        some, sound = some or shifted[row, station], sound or is_sound(values, flags, row, station)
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
