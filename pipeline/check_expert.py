"""`check_expert`: the experts' contract, on simulated data."""

from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..configs.series import Series
from ..core.history import TARGET, TEMPERATURE, Frame, History
from ..core.time.moments import DAY, parse_moment, seconds_of
from ..core.versions import Versions
from ..experts.base import Expert
from ..experts.own.contract import CHECKS, Trial
from ..experts.own.factory import as_expert
from ..sources.simulated import simulated_load, simulated_prices

ZONE = "Europe/Berlin"
FIT_AT = parse_moment("2024-03-28", ZONE)  # the clocks change three days later


def check_expert(expert: Any, kind: Literal["load", "price"] = "load") -> list[str]:
    """Raise AssertionError, with the remedy, if an expert breaks a rule. Return the rules kept."""
    trial = trial_of(as_expert(expert), kind)
    for check in CHECKS:
        check(trial)
    return [check.__name__.replace("_", " ") for check in CHECKS]


def trial_of(expert: Expert, kind: str) -> Trial:
    frame = simulated_frame(kind)
    rows = frame.schedule.rows(frame.schedule.gates(FIT_AT, FIT_AT + 5 * DAY))
    return Trial(expert, partial(simulated_history, frame), FIT_AT, rows)


def simulated_frame(kind: str, zone: str = ZONE) -> Frame:
    source = {"path": "simulated", "column": "simulated"}
    load = {
        "step": "1h",
        "schedule": {"every": "6h", "horizon": 6},
        "inputs": {TEMPERATURE: source},
    }
    price = {"step": "trading_day", "schedule": {"at": "18:00", "horizon": 3}}
    common = {"name": "trial", "kind": kind, "time_zone": zone, "target": source}
    return Series.model_validate(common | (price if kind == "price" else load)).frame


def simulated_history(
    frame: Frame, missing: float = 0, changed_after: int | None = None, days: int = 200
) -> History:
    """With `changed_after`, all that is known later is different, and all before is revised."""
    start, end, grid = FIT_AT - days * DAY, FIT_AT + 14 * DAY, frame.grid
    if grid.step == DAY:
        rows = simulated_prices(start, end)
        times, columns = pd.to_datetime(rows["date"]), {TARGET: np.log(rows["price"].to_numpy())}
    else:
        rows = simulated_load(start, end, end, frame.calendar)
        times = rows["time"]
        columns = {TARGET: rows["load"].to_numpy(), TEMPERATURE: rows[TEMPERATURE].to_numpy()}
    rng, variables = np.random.default_rng(0), {}
    for name, values in columns.items():
        kept = rng.random(len(values)) >= missing
        slots, values = grid.slot(seconds_of(times))[kept], values[kept]
        known = grid.end(slots)
        if changed_after:
            values = np.append(np.where(known > changed_after, values / 2, values), 3 * values)
            slots, known = np.tile(slots, 2), np.append(known, np.maximum(known, changed_after + 1))
        variables[name] = Versions(slots, known, values)
    return History(frame, variables)
