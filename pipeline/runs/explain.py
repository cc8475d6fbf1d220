"""`explain`: the parts of one gate's forecast, of its miss, and of a what-if. It stores nothing."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from ...configs.series import Series
from ...core.errors import BadInput, suggest
from ...core.history import TEMPERATURE
from ...core.time.moments import DAY, YEAR, format_moment, is_date, now, parse_moment
from ...storage.store import DESCRIPTION
from ..job import Job
from ..queries.explanation import (
    PARTS,
    Explanation,
    WhatIf,
    stored_parts,
    with_miss_split,
    with_outcomes,
)
from ..queries.forecasts import published_forecast, quantiles_at
from ..requests import Run
from ..steps.explaining.changes import Raised, variables_of
from ..steps.explaining.parts import explanations_table, find_parts
from .issued_gates import IssuedGates
from .preview import FURTHEST_AHEAD, issued_in_copies

_SHIFT = re.compile(r"\s*([\w-]+)\s*=\s*([+-]\d{0,9}[.,]?\d{1,9})\s*")


def explain_gate(jobs: list[Job], when: str | None, what_if: list[str]) -> Explanation:
    """Explain the last of `jobs`; any others are its members. `when` is as `--gate` is typed."""
    series = jobs[-1].series
    if not series.traits.follows_weather:
        raise BadInput(
            "Only a load has a usual day to be explained by. For a price, the monitor's page "
            "Experts shows who is trusted."
        )
    shifts = _parse_what_if(series, what_if)
    with _issued(jobs, when) as (job, gate):
        job = Job(job.series.model_copy(update={"explain": True}), job.location)
        return _Gate(job, gate).explanation(shifts, is_published=job.location == jobs[-1].location)


@contextmanager
def _issued(jobs: list[Job], when: str | None) -> Iterator[tuple[Job, int]]:
    """A store that has the gate, and the gate. For a coming one, that is a temporary copy."""
    job, zone, schedule = jobs[-1], jobs[-1].series.time_zone, jobs[-1].series.frame.schedule
    state = job.store.state() if job.store.folder.exists(DESCRIPTION) else None
    first, last = (state.first_gate, state.last_gate) if state else (None, None)
    if when in (None, "latest") and last:
        gate = last
    elif when in (None, "latest", "next"):
        gate = schedule.gate_after(last) if last else None
    else:
        asked = parse_moment(when, zone)
        gate = schedule.gate_after(asked - 1)
        if gate > asked and not (is_date(when) and gate < asked + DAY):
            near = (format_moment(one, zone) for one in (schedule.gate_by(asked), gate))
            raise BadInput(f"There is no gate at {when}. The nearest are {' and '.join(near)}.")
    if gate and first and gate < first:
        raise BadInput(f"The first gate is {format_moment(first, zone)}. Name a later one.")
    if gate and gate > max(now() + FURTHEST_AHEAD, schedule.gate_after(now())):
        raise BadInput(f"--gate {when} is over two days ahead. Name an earlier one.")
    if gate and last and gate <= last:
        yield job, gate
        return
    with issued_in_copies(jobs, Run(format_moment(gate) if gate else None)) as copies:
        yield copies[-1], copies[-1].store.state().last_gate or 0


def _parse_what_if(series: Series, texts: list[str]) -> dict[str, float]:
    """By input, the amount that is added to it."""
    shifts = {}
    for text in texts:
        if not (match := _SHIFT.fullmatch(text.replace("\u2212", "-"))):
            raise BadInput(
                f"--what-if {text[:60]!r}: Give an input and a change with its sign, such as "
                "temperature=+3 or temperature=-1.5."
            )
        if (name := series.roles.get(match[1], match[1])) not in series.inputs:
            remedy = suggest(name, series.inputs) if series.inputs else "The series has none."
            raise BadInput(f"--what-if: There is no input {name!r}. {remedy}")
        if name not in series.frame.foreseen:
            raise BadInput(
                f"--what-if: The experts do not use the coming {name}, as it has no forecast. Add "
                f"one as [inputs.{name}.forecast]."
            )
        if name in shifts:
            raise BadInput(f"--what-if names {name} twice. Give it once.")
        shifts[name] = float(match[2].replace(",", "."))
    return shifts


class _Gate:
    """One issued gate, whose experts are fitted and asked again only if that is needed."""

    def __init__(self, job: Job, gate: int) -> None:
        self._job, self._gate = job, gate
        self._issued = IssuedGates(job, np.array([gate]))
        self._inputs = self._issued.inputs
        self._published = published_forecast(job, gate)
        if len(self._published) != len(self._inputs.rows):
            raise BadInput(
                f"The store has no forecast with the present schedule at "
                f"{format_moment(gate, job.series.time_zone)}. Name another gate."
            )

    def explanation(self, shifts: dict[str, float], is_published: bool) -> Explanation:
        """The parts, with those of the miss if outcomes are in and no input is changed."""
        job, gate = self._job, self._gate
        if (parts := stored_parts(job, gate)).empty:
            parts = self._parts_made_now()
        if shifts:
            question = WhatIf(shifts, parts["q50"].max(), self._beyond_record(shifts))
            return Explanation(
                job.series, gate, self._what_if(parts, shifts), is_published, question
            )
        parts = with_outcomes(job, gate, parts)
        if "outcome" in parts and parts["miss_weather"].isna().all():
            parts = with_miss_split(parts, self._issued.miss_of_weather())
        return Explanation(job.series, gate, parts, is_published)

    def _beyond_record(self, shifts: dict[str, float]) -> list[str]:
        """The inputs that a what-if takes outside all their past values."""
        history, found = self._inputs.history, []
        past = history.frame.grid.slots_between(self._gate - 6 * YEAR, self._gate)
        for name, amount in shifts.items():
            seen = history.observed(self._gate, past, name)
            asked = history.values(self._gate, self._inputs.rows.slots, name) + amount
            if ((asked < np.fmin.reduce(seen)) | (asked > np.fmax.reduce(seen))).any():
                found.append(name)
        return found

    def _parts_made_now(self) -> pd.DataFrame:
        job, published = self._job, self._published
        found = find_parts(job, self._inputs, self._issued.fits, self._issued.mix)
        median = quantiles_at(job.series, published, [0.5])["q50"].to_numpy()
        adjustment = published["adjustment"].to_numpy()
        table = explanations_table(job.series, self._inputs.rows, found, median, adjustment)
        if len(table) < len(published):
            raise BadInput(
                "This gate has too little history to say what a usual day is. That takes two weeks "
                "of outcomes; name a later gate."
            )
        return table.to_pandas()

    def _what_if(self, parts: pd.DataFrame, shifts: dict[str, float]) -> pd.DataFrame:
        """Change one input after the other. One that is no weather counts as `recent`."""
        series, history, rows = self._job.series, self._inputs.history, self._inputs.rows
        parts, changes, so_far = parts.copy(), {}, 0.0
        factor, _ = series.known_changes.terms(rows.gates, rows.slots)
        factor[parts["adjustment"] == 0] = 1  # it was not known when the gate was issued
        for name, amount in shifts.items():
            changes |= dict.fromkeys(variables_of(history, name), Raised(rows.slots[0], amount))
            moved = self._issued.moved_by(changes) - so_far
            parts["weather" if name in series.roles.values() else "recent"] += moved
            parts["adjustment"] += (factor - 1) * moved
            parts["temperature"] += amount * (name == series.roles.get(TEMPERATURE))
            so_far += moved
        return parts.assign(q50=parts[list(PARTS)].sum(axis=1))
