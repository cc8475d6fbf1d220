"""Split a median into a usual day, calendar, weather, recent level and adjustment."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ....configs.series import Series
from ....core.arrays import Floats, Mask
from ....core.history import TEMPERATURE
from ....core.time.schedule import Rows
from ....experts.far.regression import FittedFarRegression
from ....storage.parquet import optional, timestamps
from ...job import Job
from ...results import Explained, Fits, SpanInputs
from .again import MixAgain
from .usual_day import UsualDay


def usual_days(job: Job, inputs: SpanInputs, fits: Fits) -> Iterator[tuple[UsualDay, Mask]]:
    """The usual day by each fit of its regression, with the rows that it serves."""
    rows = inputs.rows
    for fit, served in fits.serving[job.usual_day.name]:
        if isinstance(fit.fitted, FittedFarRegression):
            history = inputs.history.until(int(rows.gates[served].max()))
            usual = UsualDay(job.series, history, fit.fitted, int(rows.slots[served].max()) + 1)
            yield usual, np.isin(np.arange(len(rows)), served)


def find_parts(job: Job, inputs: SpanInputs, fits: Fits, mix: MixAgain) -> Explained:
    """Take the weather out and then the special days, and see each time how the median moves.

    Where no expert can say, as with only a vendor in the mix, the regression's own effects serve.
    """
    rows, history, found = inputs.rows, inputs.history, Explained.unknown(len(inputs.rows))
    for usual, here in usual_days(job, inputs, fits):
        slots, special = rows.slots[here], here & usual.near_special_day(rows)
        weather = np.zeros(len(rows))
        if usual.has_weather:
            weather = -mix.change(usual.history_with_usual_weather(ordinary_days=False), here)
        calendar = np.zeros(len(rows))
        if special.any():
            both = -mix.change(usual.history_with_usual_weather(ordinary_days=True), special)
            calendar[special] = (both - weather)[special]
        unsaid = here & np.isnan(weather)
        weather[unsaid] = usual.of_weather(history, rows, unsaid)
        found.usual[here], found.weather[here] = usual.load(slots), weather[here]
        found.calendar[here] = np.where(
            np.isnan(calendar[here]), usual.of_calendar(slots), calendar[here]
        )
        found.usual_temperature[here] = usual.temperature(slots)
    if name := history.frame.roles.get(TEMPERATURE):
        found.temperature[:] = history.values(rows.gates, rows.slots, name)
    return found


def explanations_table(
    series: Series, rows: Rows, explained: Explained, median: Floats, adjustment: Floats
) -> pa.Table:
    """The rows whose parts are known. `recent` is what the other parts leave of the median."""
    # Numbers of 24 bits are added without rounding in 53, so the parts add up exactly.
    q50, usual, calendar, weather, adjustment = np.array(
        [median, explained.usual, explained.calendar, explained.weather, adjustment], np.float32
    ).astype(np.float64)
    recent = q50 - usual - calendar - weather - adjustment
    table = {
        "issued_at": timestamps(rows.gates),
        "target_start": timestamps(series.frame.grid.start(rows.slots)),
        "lead": rows.leads.astype(np.int32),
        "q50": q50,
        "usual": usual,
        "calendar": calendar,
        "weather": weather,
        "recent": recent,
        "adjustment": adjustment,
        "temperature": optional(explained.temperature),
        "usual_temperature": optional(explained.usual_temperature),
    }
    return pa.table(table).filter(np.isfinite(recent))
