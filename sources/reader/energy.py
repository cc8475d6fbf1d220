"""Values that are energy: their unit, the length of their intervals, and meters' registers."""

import re

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Times
from ...core.errors import BadInput
from ...core.time.moments import HOUR, format_moment
from .cells import Cells, folded

_UNIT = re.compile(r"(?<![a-z])([kmg]?)w(h?)(?![a-z0-9/])")
_STEADY = 6  # so many equal steps in a row are a resolution, and not gaps


def unit_in(text: str) -> str | None:
    """Return the unit of power or energy that a name states, such as "MW" or "kWh", or None."""
    for prefix, hours in _UNIT.findall(folded(re.sub(r"([a-z])([KMG][Ww])", r"\1 \2", text))):
        if prefix or hours or re.search(r"(^|[(\[])W([)\]]|$)", text):
            return f"{prefix if prefix == 'k' else prefix.upper()}W{hours}"
    return None


def units_of(cells: Cells, column: str) -> list[str]:
    """Return a column's unit from its name or the row of units, or all in a column of units."""
    if unit := unit_in(column) or unit_in(cells.units.get(column, "")):
        return [unit]
    for name in cells.columns:
        sample = cells.sample(name)
        if sample and all(_UNIT.fullmatch(folded(cell)) and unit_in(cell) for cell in sample):
            found = map(unit_in, cells.text(name).unique().to_pylist())
            return list(dict.fromkeys(filter(None, found)))
    return []


def resolutions(stamps: Times) -> pd.Series:
    """Return the resolution at each step between sorted, distinct times, or NaN if none is steady.

    A gap does not change it, but a file may go from hours to quarter-hours.
    """
    steps = pd.Series(np.diff(stamps))
    runs = steps.groupby((steps != steps.shift()).cumsum()).transform("size")
    return steps.where(runs >= _STEADY).ffill().bfill()


def interval_lengths(stamps: Times, ends: bool, name: str) -> Times:
    """Return the length in seconds of the interval that each stamp starts, or `ends`."""
    unique, which = np.unique(stamps, return_inverse=True)
    if len(unique) < 2:
        raise BadInput(f"{name}: One value does not show how long its interval is. Add more.")
    steps = np.diff(unique)
    lengths = np.minimum(resolutions(unique).fillna(steps.min()).to_numpy(np.int64), steps)
    return (np.append(lengths[0], lengths) if ends else np.append(lengths, lengths[-1]))[which]


def looks_like_register(stamps: Times, values: Floats) -> bool:
    """Whether values rise for about a day or longer, and fall at most once in twenty steps."""
    rises = np.diff(values)
    if len(rises) < 20 or np.ptp(stamps) < 20 * HOUR:
        return False
    falls = int((rises < 0).sum())
    return 20 * falls <= len(rises) and (rises > 0).sum() >= max(10 * falls, len(rises) // 10)


def register_differences(
    rows: pd.DataFrame, numbers: list[str], cells: Cells, zone: str
) -> tuple[pd.DataFrame, Times]:
    """Return the energy between successive readings of a register, and each interval's length.

    `numbers` names the columns of readings: "value", and then any stations. Each result is stamped
    with its start. Where a reading is missing or the register is reset, there is no value.
    """
    rows = rows.drop_duplicates("stamp", keep="last").reset_index(drop=True)
    stamps = rows["stamp"].to_numpy()
    if len(stamps) < 2:
        raise BadInput(f"{cells.name}: One reading of a register gives no energy. Add more.")
    steps = np.diff(stamps)
    usual = resolutions(stamps).fillna(np.quantile(steps, 0.5, method="lower")).to_numpy()
    energy = pd.DataFrame({name: _rises(rows[name]) for name in numbers})
    if len(numbers) > 1:  # the mean of the registers jumps when a station drops out
        energy["value"] = energy[numbers[1:]].mean(axis=1)
    if len(resets := stamps[1:][energy["value"].isna() & (np.diff(rows["value"]) < 0)]):
        cells.findings.doubts.append(
            f"{cells.name}: The register falls, first at {format_moment(int(resets[0]), zone)}. "
            "A fall is taken as a reset, and its interval has no value."
        )
    energy.insert(0, "stamp", stamps[:-1])
    if "dated_at" in rows:
        dated = rows["dated_at"].to_numpy()
        energy.insert(1, "dated_at", np.maximum(dated[:-1], dated[1:]))
    kept = energy["value"].notna().to_numpy() & (steps < 1.5 * usual)
    return energy[kept].reset_index(drop=True), steps[kept]


def _rises(readings: pd.Series) -> Floats:
    """The rise to each reading from the one before, judged only by the readings up to it."""
    rises = readings.diff()
    falls = rises < 0
    before, after = (some.where(falls).ffill() for some in (readings.shift(), readings))
    # A meter that drops out reads the same low number for a while, and then leaps back.
    dropout = (readings.shift() == after) & ((rises == 0) | (readings >= before))
    return rises.mask(falls | dropout).round(9).to_numpy()[1:]
