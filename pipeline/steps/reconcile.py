"""For a fleet with totals, between drawing the paths and publishing: make the series add up.

Each member moves a little towards what the direct forecasts of its totals say. Each total then
becomes the sum of its members, path by path. What was done to a series is recorded in its table
`_reconciliation`, so that a replay of that series alone can do it again.
"""

from contextlib import suppress
from copy import deepcopy
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...aggregators.reconciliation import Evidence, member_shifts, trust_in_direct
from ...configs.messages import validated
from ...configs.series import Series
from ...core.arrays import Floats, Mask
from ...core.errors import GridchorusError
from ...core.paths import PATHS, paths_with, quantiles_of
from ...core.quantiles import mean
from ...core.time.schedule import Rows
from ...storage.layout import RECONCILIATION, STATUSES
from ...storage.migrations import with_present_columns
from ...storage.parquet import matrix_in, matrix_of, moments_in, timestamps
from ...storage.paths import stored_paths
from ...storage.store import Store
from ..job import Job
from ..results import Drawn
from ..summary import listed
from .inputs.total_evidence import evidence_at

_DEGRADED = STATUSES.index("degraded")


class _Own(NamedTuple):
    """A series' forecasts before they were reconciled. Each field is (row,)."""

    mean: Floats
    """NaN for a total whose direct forecast is not to be used."""
    width: Floats
    """Of the 90% band."""


class _Final(NamedTuple):
    """What a total needs of a member's forecasts as they are published."""

    mean: Floats
    paths: Floats
    reasons: list[str]
    adjustment: Floats


def reconcile(jobs: list[Job], rows: Rows, drawn: dict[str, Drawn]) -> dict[str, Drawn]:
    """Reconcile those of `jobs` that are in `drawn`, which has their forecasts of `rows` by name.

    Any other series counts with what its store has for these gates, as after a crash between two
    commits. If that is nothing, it is absent.
    """
    by_name, location = {job.series.name: job for job in jobs}, jobs[0].location
    totals = {name: job.series.members for name, job in by_name.items() if job.series.members}
    members = list(dict.fromkeys(name for some in totals.values() for name in some))
    own = {name: _own(one.mean, one.paths) for name, one in drawn.items()}
    final: dict[str, _Final] = {}
    for name in (name for name in (*members, *totals) if name not in drawn):
        if issued := _already_issued(Store(location, name), rows):
            own[name], final[name] = issued
    absent = {total: [name for name in some if name not in own] for total, some in totals.items()}
    for name in totals.keys() & own.keys():
        is_sound = drawn[name].processed.status == 0 if name in drawn else True
        is_sound &= _has_members_factors(by_name, name, rows)
        own[name] = own[name]._replace(mean=np.where(is_sound, own[name].mean, np.nan))
        if absent[name]:
            own[name].mean[:] = np.nan

    unknown = _Own(*np.full((2, len(rows)), np.nan))
    means, widths = np.stack([own.get(name, unknown) for name in members], axis=-1)
    direct = np.transpose([own.get(name, unknown).mean for name in totals])
    contains = np.array([np.isin(members, some) for some in totals.values()])
    trust, evidence = np.full(direct.shape, 0.5), {}
    for place, name in enumerate(totals):
        if name in own:
            added = (values[:, contains[place]].sum(axis=1) for values in (means, widths))
            evidence[name] = found = evidence_at(by_name[name], rows, direct[:, place], *added)
            trust[:, place] = trust_in_direct(*(found[f].to_numpy() for f in Evidence._fields))
    moves = member_shifts(means, widths, direct, trust, contains)
    shifts = dict(zip(members, moves.T, strict=True))

    reconciled = {}
    for name in (name for name in members if name in drawn):
        record = _record(rows, own[name], shift=shifts[name])
        reconciled[name] = one = with_record(by_name[name], rows, drawn[name], record)
        means, adjustment = np.array([one.mean, one.processed.adjustment], np.float32)
        final[name] = _Final(means, one.paths, one.processed.reasons, adjustment)
    for name in (name for name in totals if name in drawn):
        if absent[name]:
            record = _record(rows, own[name], absent=", ".join(absent[name]))
        else:
            record = _record(rows, own[name], summed=_sum({m: final[m] for m in totals[name]}))
        for column, values in evidence[name].items():
            record = record.append_column(str(column), pa.array(values.to_numpy()))
        reconciled[name] = with_record(by_name[name], rows, drawn[name], record)
    return drawn | reconciled


def _has_members_factors(jobs: dict[str, Job], total: str, rows: Rows) -> Mask:
    """Where no member has a `times` of its own, which the direct forecast could not know of."""
    names = [name for name in (total, *jobs[total].series.members) if name in jobs]
    factors = [jobs[name].series.known_changes.terms(rows.gates, rows.slots)[0] for name in names]
    return np.ptp(factors, axis=0) < 1e-9


def as_recorded(job: Job, rows: Rows, drawn: Drawn) -> Drawn:
    """Do to one series' forecasts what its store says was done when they were first issued."""
    record = job.store.read(RECONCILIATION, int(rows.gates[0]), int(rows.gates[-1]) + 1)
    return with_record(job, rows, drawn, record)._replace(reconciliation=None) if record else drawn


def with_record(job: Job, rows: Rows, drawn: Drawn, record: pa.Table) -> Drawn:
    """Apply rows of `_reconciliation` to the forecasts of their gates."""
    drawn = deepcopy(drawn)._replace(reconciliation=record)
    here = np.isin(rows.gates, moments_in(record, "issued_at"))
    if not job.series.members:
        return _shifted(job.series, drawn, here, record["shift"].to_numpy())
    drawn = _summed(job.series, drawn, np.flatnonzero(here), record)
    processed, told = drawn.processed, {}
    notes = zip(record["absent"].to_pylist(), record["reason"].to_pylist(), strict=True)
    for row, (absent, reason) in zip(np.flatnonzero(here).tolist(), notes, strict=True):
        if absent:
            reason = (
                f"{listed(absent.split(', '))} had no forecast, so the total was forecast directly."
            )
        told[int(rows.gates[row])] = reason if absent else ""
        if reason:
            processed.reasons[row] = f"{reason} {processed.reasons[row]}".strip()
            processed.status[row] = max(processed.status[row], _DEGRADED)
    for gate, message in told.items():
        processed.conditions.set("member_missing", "member_missing", message, gate)
    return drawn


def _shifted(series: Series, drawn: Drawn, here: Mask, shifts: Floats) -> Drawn:
    frame, quantiles, bounds = series.frame, drawn.processed.quantiles, drawn.processed.bounds
    quantiles[here] = (quantiles[here] + shifts[:, None]).clip(bounds[here, :1], bounds[here, 1:])
    assert drawn.ranks is not None
    paths = paths_with(quantiles, frame.levels, drawn.ranks, bounds, frame.transform)
    return drawn._replace(mean=mean(quantiles, frame.levels), paths=paths)


def _summed(series: Series, drawn: Drawn, places: np.ndarray, record: pa.Table) -> Drawn:
    is_sum = np.array(record["paths"].is_valid())
    here, record, processed = places[is_sum], record.filter(is_sum), drawn.processed
    floor = -np.inf if series.floor is None else series.floor
    ceiling = np.inf if series.ceiling is None else series.ceiling
    drawn.paths[here] = matrix_in(record, "paths").clip(floor, ceiling)
    drawn.mean[here] = record["mean"].to_numpy().clip(floor, ceiling)
    if "adjustment" in record.column_names:  # format 2 had none
        processed.adjustment[here] = np.nan_to_num(record["adjustment"].to_numpy())
    processed.quantiles[here] = quantiles_of(drawn.paths[here].astype(float), series.frame.levels)
    # Its own fallback is not what is published.
    processed.status[here] = np.minimum(processed.status[here], _DEGRADED)
    return drawn._replace(ranks=None)


def _own(means: Floats, paths: Floats) -> _Own:
    low, high = quantiles_of(paths.astype(float), np.array([0.05, 0.95])).T
    return _Own(means.astype(float), high - low)


def _sum(members: dict[str, _Final]) -> _Final:
    """Add the members up. The reason names those that are not `ok`, and says why of the first."""
    reasons = []
    for of_row in zip(*(one.reasons for one in members.values()), strict=True):
        unwell = {name: reason for name, reason in zip(members, of_row, strict=True) if reason}
        first, others = next(iter(unwell), ""), list(unwell)[1:]
        also = f" Nor is that of {listed(others)}." * bool(others)
        reasons.append(first and f"The forecast of {first} is not ok: {unwell[first]}{also}")
    return _Final(
        np.sum([one.mean for one in members.values()], axis=0, dtype=float),
        np.sum([one.paths for one in members.values()], axis=0, dtype=float),
        reasons,
        np.sum([one.adjustment for one in members.values()], axis=0, dtype=float),
    )


def _record(
    rows: Rows,
    own: _Own,
    shift: Floats | None = None,
    absent: str = "",
    summed: _Final | None = None,
) -> pa.Table:
    """A member has a `shift`. A total has the sum of its members, or else the `absent` ones."""
    count = len(rows)
    return pa.table(
        {
            "issued_at": timestamps(rows.gates),
            "lead": rows.leads.astype(np.int32),
            "own_mean": own.mean,
            "own_width": own.width,
            "shift": np.zeros(count) if shift is None else shift,
            "absent": [absent] * count,
            "reason": summed.reasons if summed else [""] * count,
            "mean": summed.mean if summed else pa.nulls(count, pa.float64()),
            "adjustment": summed.adjustment if summed else pa.nulls(count, pa.float64()),
            "paths": matrix_of(summed.paths) if summed else pa.nulls(count, pa.binary(4 * PATHS)),
        }
    )


def _already_issued(store: Store, rows: Rows) -> tuple[_Own, _Final] | None:
    """What a series has published for these rows. None if it has not, or cannot be read."""
    extent = int(rows.gates[0]), int(rows.gates[-1]) + 1
    with suppress(GridchorusError, OSError):
        if not (forecasts := store.read("forecasts", *extent)) or len(forecasts) != len(rows):
            return None
        series = validated(Series, store.settings() or {}, str(store.folder))
        paths, means = stored_paths(store, series, forecasts), forecasts["mean"].to_numpy()
        own, record = _own(means, paths), store.read(RECONCILIATION, *extent)
        if record and len(record) == len(rows):
            own = _Own(record["own_mean"].to_numpy(), record["own_width"].to_numpy())
        forecasts = with_present_columns(forecasts, series.frame.grid)
        reasons, adjustment = forecasts["reason"].to_pylist(), forecasts["adjustment"].to_numpy()
        return own, _Final(means, paths, reasons, adjustment)
    return None
