"""Which data a gate lacked, and why, in words for alerts and for the column `reason`.

Only what was known by the moment asked about counts, so a backfill says what a run said.
"""

import numpy as np
import pandas as pd

from ...configs.series import Series
from ...core.arrays import Ints, Mask, Times
from ...core.history import TARGET, History
from ...core.time.moments import DAY, format_duration, format_moment
from ...sources.checks.target import DESCRIPTIONS
from ...storage.observations import EXCLUDED, stored_versions
from ..job import Job

INPUT_PATIENCE = 2 * DAY
"""How long an input may be late, beyond its `delay`, before it counts as stopped."""


def flagged_outcomes(job: Job, since: int) -> pd.DataFrame:
    """The flagged versions of the target from an interval's start on, in order of time."""
    rows = stored_versions(job.store, TARGET, max(since, 0))
    rows = rows[(rows["flag"] != "") & (rows["start"] >= since)].sort_values(["start", "version"])
    return rows.assign(slot=job.series.frame.grid.slot(rows["start"].to_numpy()))


def why_no_outcomes(series: Series, flagged: pd.DataFrame, newest: int, due: int, at: int) -> str:
    """Why the newest sound outcome at the moment `at` is of slot `newest`, though `due` is due."""
    later = np.flatnonzero(
        (flagged["slot"].to_numpy() > newest) & (flagged["known_at"].to_numpy() <= at)
    )
    arrived = int(flagged["slot"].iloc[later[-1]]) if len(later) else newest
    if arrived < 0:
        return "There is no outcome"
    if arrived < due:
        return f"The outcomes from {_start(series, arrived + 1)} on are missing"
    flag, since = flagged["flag"].iloc[later[-1]], _start(series, flagged["slot"].iloc[later[0]])
    if flag == EXCLUDED:
        return f"The outcomes from {since} on are excluded by the settings"
    word = "frozen" if flag == "flat" else "flagged"
    return f"The outcomes from {since} on are {word}: they {DESCRIPTIONS.get(flag, 'look wrong')}"


def why_no_forecast(series: Series, name: str, gate: int, slots: Ints) -> str:
    """Why an input has no value at a gate for these intervals of the horizon."""
    grid, forecast = series.frame.grid, series.inputs[name].forecast
    causes = {"its source has no values for them": slots}
    if forecast and forecast.lead is not None:
        beyond = grid.start(slots) - forecast.lead > gate
        too_short = f'its lead = "{format_duration(forecast.lead)}" is shorter than the horizon'
        causes = {"its source has no values for them": slots[~beyond], too_short: slots[beyond]}
    return " ".join(
        f"The forecast of {name} is missing for the intervals from {_start(series, some[0])} to "
        f"{format_moment(int(grid.end(some[-1:])[0]), grid.zone)}, because {cause}."
        for cause, some in causes.items()
        if len(some)
    )


def stopped_inputs(series: Series, history: History, gates: Times) -> dict[str, Mask]:
    """For each input, at which gates it has had no value for longer than `INPUT_PATIENCE`."""
    grid, found = series.frame.grid, {}
    back = np.arange(1, INPUT_PATIENCE // DAY * grid.per_day + grid.longest_gap + 2)
    for name, source in series.inputs.items():
        recent = grid.slot(gates - source.delay)[:, None] - back
        # Mostly the latest value is there, and the others need no looking up.
        found[name] = stopped = np.isnan(history.values(gates, recent[:, 0], name))
        values = history.values(gates[stopped, None], recent[stopped], name)
        stopped[stopped] = np.isnan(values).all(axis=1)
    return found


def _start(series: Series, slot: int) -> str:
    return format_moment(int(series.frame.grid.start(np.array([slot]))[0]), series.time_zone)
