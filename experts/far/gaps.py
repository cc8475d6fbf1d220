"""Past inputs as the far experts read them: which are complete enough, and what fills their gaps.

The day before stands in for a missing value. After a day that is no guess at a temperature any
more, so a few scenarios from other years take over. A regression averages its terms over them,
since the load at the normal temperature is below the mean load wherever its curve bends upwards.
"""

import numpy as np

from ...core.arrays import Floats, Ints, Mask
from ...core.history import TEMPERATURE, Frame, History
from ...core.time.seasons import covers_year
from ..features.filling import filled, in_long_gap
from .past import Past
from .terms import WARM_UP_DAYS
from .weather import Climate

STAND_INS = 16
"""How many scenarios stand in for a long gap in the temperature."""


def is_complete_enough(frame: Frame, name: str, known: Ints, training_count: int) -> bool:
    """Whether an input can be learned from, if `known` are the training slots that have it.

    It needs over half of them. For the temperature, a year in all its seasons is also enough.
    """
    is_temperature = name == frame.roles.get(TEMPERATURE)
    return 2 * len(known) > training_count or (
        is_temperature and covers_year(known // frame.grid.per_day)
    )


def past_inputs(
    history: History, at: int, slots: Ints, climates: tuple[Climate, ...]
) -> dict[str, Floats]:
    """Each input's (scenario, slot) values of consecutive slots, with the gaps filled in.

    There is one scenario, unless the temperature has a long gap.
    """
    frame, inputs = history.frame, {}
    for climate in climates:
        values = history.values(at, slots, climate.name).clip(*climate.limits)
        is_known = np.isfinite(values)
        values[0] = values[is_known.argmax()]
        inputs[climate.name] = bridged = filled(values[None], frame.grid.per_day)
        lacking = in_long_gap(is_known, frame.grid.per_day)
        if (first := is_known.argmax()) <= WARM_UP_DAYS * frame.grid.per_day:
            lacking[:first] = False  # no outcome is fitted to these
        if climate.name == frame.roles.get(TEMPERATURE) and lacking.any():
            deviations = Past(climate.deviations, climate.first).replayed(slots, STAND_INS)
            stand_ins = (climate.normal(frame, slots) + deviations).clip(*climate.limits)
            inputs[climate.name] = np.where(lacking, stand_ins, bridged)
    return inputs


def lacks_temperature(frame: Frame, inputs: dict[str, Floats], count: int) -> Mask:
    """For each of the `count` slots of `past_inputs`, whether scenarios stand in for it."""
    temperatures = inputs.get(frame.roles.get(TEMPERATURE, ""), np.zeros((1, count)))
    return np.ptp(temperatures, axis=0) > 0
