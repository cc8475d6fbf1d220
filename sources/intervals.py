"""From readings to the intervals of the grid, each with the moment it is complete."""

import numpy as np
import pandas as pd

from ..core.arrays import Times
from ..core.errors import BadInput
from ..core.time.grid import Grid, TradingGrid
from ..core.time.moments import DAY, HOUR, format_duration, format_moment
from .reader.joining import stations_in
from .reader.times.stamps import usual_step

LONGEST_REPEATED_STEP = 3 * HOUR


def on_grid(
    readings: pd.DataFrame, ends: bool, origin: str, grid: Grid, is_target: bool
) -> pd.DataFrame:
    """Turn readings (stamp, value) into one row for each interval of the grid.

    The rows have start, value and known_at, and dated_at if the source dates its versions. `ends`
    says that stamps mark the ends of intervals. Finer readings are averaged, and a coarser input is
    repeated for each interval that it covers. `origin` names the source in messages.
    """
    if isinstance(grid, TradingGrid):
        days = readings["stamp"].to_numpy() // DAY
        slots = grid.slot_of_day(days)
        rows = readings.assign(slot=slots, known_at=grid.end(slots))[grid.has_gates(days)]
    else:
        rows = _in_steps(readings, ends, origin, grid, is_target)
    rows = rows.assign(start=grid.start(rows["slot"].to_numpy()))
    if "dated_at" in rows:
        # No outcome is known before its interval is over, whatever the file says.
        rows["known_at"] = rows[["known_at", "dated_at"] if is_target else ["dated_at"]].max(axis=1)
    return rows.drop(columns=["stamp", "slot"]).reset_index(drop=True)


def _in_steps(
    readings: pd.DataFrame, ends: bool, origin: str, grid: Grid, is_target: bool
) -> pd.DataFrame:
    stamps = readings["stamp"].to_numpy()
    # A handful of outcomes, such as a file of corrections, says nothing about the step.
    step = usual_step(stamps, least=12) or (0 if is_target else _even_step(stamps)) or grid.step
    if is_target or step > LONGEST_REPEATED_STEP:
        _check_step(stamps, step, origin, grid)
    slots = grid.slot(stamps - 1 if ends else stamps)  # an interval's end belongs to the next one
    rows = readings.assign(slot=slots, known_at=grid.end(slots))
    if step > grid.step:
        return _repeated(rows, step // grid.step, ends, grid)
    finer = rows.drop_duplicates("stamp")["slot"].duplicated().any()
    return _averaged(rows, grid) if finer else rows


def _even_step(stamps: Times) -> int:
    """The step of a few stamps that lie evenly, apart from gaps, as in a short forecast; else 0."""
    step = usual_step(stamps, least=2)
    is_even = 0 < step <= LONGEST_REPEATED_STEP and not ((stamps - stamps[0]) % step).any()
    return step if is_even else 0


def _check_step(stamps: Times, step: int, origin: str, grid: Grid) -> None:
    if step > grid.step:
        raise BadInput(
            f"{origin}: The values are {format_duration(step)} apart, but step is "
            f"{format_duration(grid.step)}. Use a longer step, or finer data."
        )
    offsets = stamps - grid.start(grid.slot(stamps))
    if step == grid.step and np.median(offsets):
        raise BadInput(
            f"{origin}: {format_moment(int(stamps[offsets > 0][0]), grid.zone)} is not on the "
            f"{format_duration(grid.step)} grid of {grid.zone}. Check time_zone and step."
        )


def _repeated(rows: pd.DataFrame, times: int, ends: bool, grid: Grid) -> pd.DataFrame:
    first = rows["slot"].to_numpy() - (times - 1 if ends else 0)
    held = rows.assign(known_at=grid.start(first + times)).iloc[np.arange(len(rows)).repeat(times)]
    held = held.assign(slot=(first[:, None] + np.arange(times)).ravel())
    return held.drop_duplicates([c for c in ("slot", "dated_at") if c in held], keep="last")


def _averaged(rows: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    counts = rows.drop_duplicates("stamp").groupby("slot").size()
    # What a full interval holds is judged from the hours before it, as resolutions change.
    full = counts.rolling(DAY // grid.step // 4, min_periods=1).max()
    if "dated_at" in rows:
        return _averaged_as_known(rows, full)
    means = rows.groupby("slot", as_index=False).agg(
        stamp=("stamp", "last"), value=("value", "mean"), known_at=("known_at", "last")
    )
    if stations := stations_in(rows):
        means[stations] = rows.groupby("slot")[stations].mean().to_numpy()
    # An interval with readings missing waits, until a later one shows that they will not come.
    short = (counts < full).to_numpy()
    means["known_at"] = means["known_at"].mask(short, means["known_at"].shift(-1, fill_value=0))
    still_waiting = short & (means.index == len(means) - 1)
    return means[(2 * counts >= full).to_numpy() & ~still_waiting]


def _averaged_as_known(rows: pd.DataFrame, full: pd.Series) -> pd.DataFrame:
    """A version of the mean whenever a reading arrives, once the interval is complete."""
    rows = rows.sort_values(["slot", "dated_at"], kind="stable")
    numbers = ["value", *stations_in(rows)]
    values, earlier = rows[numbers], rows.groupby("stamp")[numbers].shift()
    total = (values.fillna(0) - earlier.fillna(0)).groupby(rows["slot"]).cumsum()
    count = (values.notna().astype(int) - earlier.notna()).groupby(rows["slot"]).cumsum()
    rows[numbers] = total / count.where(count > 0)
    complete = rows[count["value"] >= rows["slot"].map(full)]
    return complete.drop_duplicates(["slot", "dated_at"], keep="last")
