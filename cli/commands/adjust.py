"""`adjust`."""

from pathlib import Path
from typing import Any

import numpy as np

from ...core.time.moments import format_moment
from ...pipeline.fleet.adjust import append_adjustment
from ...pipeline.summary import listed


def adjust_and_report(file: Path, store: str, settings: dict[str, Any], only: str | None) -> None:
    """Append the adjustment, and say what it does and from which gate on."""
    jobs, new = append_adjustment(file, store, settings, only)
    series, last_gate = jobs[0].series, jobs[0].store.state().last_gate or 0
    zone, schedule = series.time_zone, series.frame.schedule
    change = f"{new.add:+g} {series.unit}".strip() if new.times == 1 else f"times {new.times:g}"
    end = f"up to {format_moment(new.end, zone)}" if new.has_end else "on"
    first = schedule.gate_after(max(new.known_at - 1, last_gate))
    print(
        f"Added to {file}, for {listed([job.series.name for job in jobs])}: {change} from "
        f"{format_moment(new.start, zone)} {end}.\nThe first gate to know of it is "
        f"{format_moment(first, zone)}. Published forecasts stay as they are."
    )
    if new.end <= series.frame.grid.start(schedule.rows(np.array([first])).slots)[0]:
        print(
            "It is over before that gate's first interval, so it only corrects the history. For a "
            "backtest, say with --known-at when it was announced."
        )
