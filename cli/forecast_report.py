"""What `run` ends with: the latest forecast, and where it went."""

from math import ceil

import pandas as pd

from ..configs.series import Series
from ..core.time.moments import seconds_of
from ..pipeline.job import Job
from ..pipeline.queries.files import file_named
from ..pipeline.queries.forecasts import MAIN_LEVELS, quantiles_at, status_and_reason
from ..pipeline.queries.periods import MOST_DAYS_LISTED, outlooks
from ..pipeline.queries.presentation import PRESENTATIONS, money, number_format
from ..pipeline.queries.report import Block, Caution, TextTable
from ..pipeline.queries.tables import read_table

MOST_LEADS = 25  # the hours of the longest day


def forecast_report(series: Series, rows: pd.DataFrame, preview: bool = False) -> list[Block]:
    """One gate's main quantiles in local time. Only a preview lists all leads of a whole week."""
    grid, presentation = series.frame.grid, PRESENTATIONS[series.kind]
    gate = rows["issued_at"].iloc[0].tz_convert(grid.zone)
    status, reason = status_and_reason(rows)
    title = f"{'Preview' if preview else 'Forecast'} of {series.name} at {gate:%Y-%m-%d %H:%M %Z}"
    title += f", in {series.unit}" * bool(series.unit) + f" ({status})"
    if series.frame.schedule.is_far:
        by = "day" if len(rows) <= MOST_DAYS_LISTED * grid.per_day else "month"
        title += f". Each {by}'s interval with the highest median is shown."
        groups = rows["day"].astype(str).str[: len("2026-03-01" if by == "day" else "2026-03")]
        rows = rows.loc[quantiles_at(series, rows, [0.5])["q50"].groupby(groups).idxmax()]
    elif not preview and (stride := ceil(len(rows) / MOST_LEADS)) > 1:
        title += f". One in {stride} of its {len(rows)} leads is shown."
        rows = rows.iloc[::stride]
    moments = presentation.times(grid, grid.slot(seconds_of(rows["target_start"])))
    times = pd.to_datetime(moments, unit="s", utc=True).tz_convert(grid.zone)
    quantiles = quantiles_at(series, rows, MAIN_LEVELS)
    headings = [presentation.time_heading, *(f"{level:.0%}" for level in MAIN_LEVELS)]
    if rows["bid"].notna().any():
        quantiles, headings = quantiles.assign(bid=rows["bid"]), [*headings, "bid"]
    form = number_format(quantiles["q50"].abs().max())
    cells = [
        [time.strftime(f"%a %d %b{presentation.time_of_day}"), *(format(q, form) for q in values)]
        for time, values in zip(times, quantiles.to_numpy(), strict=True)
    ]
    return [title, TextTable(headings, cells), *([Caution(reason)] if preview and reason else [])]


def outlook_report(job: Job, rows: pd.DataFrame) -> list[Block]:
    """A gate's peak, energy and limits in words. The brackets hold the 90% bands."""
    found, is_far = outlooks(job, rows), job.series.frame.schedule.is_far
    months = [one for one in found[1:] if one.kind == "month" and is_far]
    return [one.sentences(job.series) for one in found[:1] + months]


def position_report(job: Job, gate: int) -> list[Block]:
    """What the position may lose by each day of a gate's horizon, if the series has one."""
    if (
        not (position := job.series.position)
        or (risk := read_table(job, "risk", gate, gate + 1)).empty
    ):
        return []
    rows = [
        [f"{row['day']:%a %d %b}", f"{row['level']:.4g}"]
        + [money(row[name], position.currency) for name in ("value_at_risk", "expected_shortfall")]
        for row in risk.to_dict("records")
    ]
    size, price = risk["size"].iloc[0], risk["last_price"].iloc[0]
    title = f"The risk of a position of {size:,.10g}, from the last price of {price:.6g}:"
    return [title, TextTable(["By", "level", "value at risk", "expected shortfall"], rows)]


def delivery_report(job: Job, just_issued: bool) -> list[Block]:
    """What has become of the deliveries to `[publish]`, if the series has that table.

    The store lists only what is not delivered. So success is claimed only for a gate that this
    run issued: an older one may have been dropped, or issued before there was a `[publish]`.
    """
    name, publish = job.series.name, job.series.publish
    if not publish or (gate := (state := job.store.state()).last_gate) is None:
        return []
    blocks: list[Block] = []
    if just_issued and gate not in state.undelivered + state.parked:
        if publish.path:
            blocks.append(f"{name}: written to {file_named(publish.path, job.series, gate)}")
        if publish.url:  # it is not shown, since it may be a secret
            blocks.append(f"{name}: posted to the receiver at publish.url.")
    if count := len(state.undelivered):
        waiting = "1 forecast waits" if count == 1 else f"{count:,} forecasts wait"
        blocks.append(Caution(f"{name}: {waiting} for delivery. The next run tries again."))
    problems = [c for c in state.conditions.values() if c.kind.startswith("delivery_")]
    return blocks + [Caution(f"{name}: {problem.message}") for problem in problems]
