"""`check_expert`, which checks on simulated data that an expert keeps the rules of all experts."""

from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..configs.messages import validated
from ..configs.series import Series
from ..core.history import TARGET, TEMPERATURE, Frame, History
from ..core.time.moments import DAY, parse_moment, seconds_of
from ..core.versions import Versions
from ..experts.base import Expert
from ..experts.own.contract import CHECKS, ContractCase
from ..experts.own.factory import as_expert
from ..sources.simulated import simulated_load, simulated_prices

ZONE = "Europe/Berlin"
FIT_AT = parse_moment("2024-03-28", ZONE)  # the clocks change three days later


def check_expert(expert: Any, kind: Literal["load", "price"] = "load") -> list[str]:
    """Check that an expert keeps the rules that the built-in experts keep.

    It is fitted several times on 200 days of simulated data, and asked about the five days after
    them. All of it runs in your own process, so a debugger works.

    Args:
        expert: An object with `fit(history, at)`, or a scikit-learn regressor.
        kind: "load" for hourly load with a temperature, or "price" for daily log prices.

    Returns:
        The names of the rules, all of which were kept.

    Raises:
        AssertionError: A rule is broken. The message says how to mend it.
        BadInput: The object has no `fit`, or its `predict` gives the wrong shape.

    >>> class LastValue:
    ...     def fit(self, history, at):
    ...         return self
    ...
    ...     def predict(self, history, gates, leads):
    ...         return history.latest(gates, 1).ravel()
    >>> print(*check_expert(LastValue()), sep="\\n")
    answers are finite and ordered
    the same seed gives the same answers
    gates together equal gates alone
    nothing known later changes an answer
    gaps in the history are bridged
    a saved fit answers alike
    """
    case = contract_case(as_expert(expert), kind)
    for check in CHECKS:
        check(case)
    return [check.__name__.replace("_", " ") for check in CHECKS]


def contract_case(expert: Expert, kind: str) -> ContractCase:
    """Pair an expert with simulated data, and five days of gates across a clock change."""
    frame = simulated_frame(kind)
    rows = frame.schedule.rows(frame.schedule.gates(FIT_AT, FIT_AT + 5 * DAY))
    return ContractCase(expert, partial(simulated_history, frame), FIT_AT, rows)


def simulated_frame(kind: str, zone: str = ZONE) -> Frame:
    """The frame of a simulated series: hourly load with four gates a day, or a daily price."""
    source = {"path": "simulated", "column": "simulated"}
    hourly = {"step": "1h", "schedule": {"every": "6h", "horizon": 6}}
    daily = {"step": "trading_day", "schedule": {"at": "18:00", "horizon": 3}}
    by_kind = {"load": hourly | {"inputs": {TEMPERATURE: source}}, "price": daily}
    common = {"name": "simulated", "kind": kind, "time_zone": zone, "target": source}
    return validated(Series, common | by_kind.get(kind, {}), "check_expert").frame


def simulated_history(
    frame: Frame, missing: float = 0, changed_after: int | None = None, days: int = 200
) -> History:
    """Simulated observations from `days` before `FIT_AT` to two weeks after it.

    A share `missing` of them is left out. With the moment `changed_after`, the values known later
    are halved, and after that moment every value is revised.
    """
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
