"""The check for an input that is frozen at one value."""

import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import inner
from .input_terms import (
    CLOUD,
    FLAT,
    HOURS,
    HUMIDITY,
    IRRADIANCE,
    OTHER,
    WIND,
)


@inner
def check_runs(values: Floats, flags: np.ndarray, hours: Ints, usual: Floats, kind: int) -> None:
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
