"""What the checks on inputs share: how far they look back, the flags, and the roles of inputs.

Their arguments have the same names throughout. `values` and `flags` are (row, station), with a row
for each version. `hours[n]` and `days[n]` are the rows for n hours and n days before the row that
is judged, which is `hours[0]`. `usual` is each station's recent mean at this time of day.
"""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import inner
from ...core.stations import FLAGS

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
ROLES = {  # the number of each role, and the lowest and highest value in its common units
    None: (OTHER, -math.inf, math.inf),
    "temperature": (TEMPERATURE, -90.0, 340.0),
    "dew_point": (DEW_POINT, -90.0, 340.0),
    "humidity": (HUMIDITY, -2.0, 110.0),
    "irradiance": (IRRADIANCE, -50.0, 1600.0),
    "cloud": (CLOUD, -2.0, 110.0),
    "wind": (WIND, -2.0, 250.0),
}


@inner
def is_sound(values: Floats, flags: np.ndarray, row: int, station: int) -> bool:
    """Whether a station has a value in this row, and no flag on it."""
    return flags[row, station] == 0 and not math.isnan(values[row, station])
