"""`explain`."""

from pathlib import Path

import numpy as np

from ...core.time.moments import WEEK, format_moment
from ...pipeline.fleet.series_files import job_with_members
from ...pipeline.queries.explanation import PARTS, Explanation
from ...pipeline.queries.files import records
from ...pipeline.queries.report import Block, Caution, TextTable
from ...pipeline.runs.explain import explain_gate
from ..display import print_json, print_report, showing_progress

_HEADINGS = {"q50": "median", "adjustment": "adjust.", "miss_weather": "weather's miss"}


def print_explanation(
    series: Path, only: str | None, store: str, gate: str | None, what_if: list[str], as_json: bool
) -> None:
    """Print the parts of one gate's median, and then what they say in words."""
    jobs = job_with_members(series, only, store)
    job = jobs[-1]
    with showing_progress():
        found = explain_gate(jobs, gate, what_if)
    zone, caveats = job.series.time_zone, job.series.caveats
    if not (found.is_published or series.is_file()):
        caveats.append(
            "This has the settings of the last run. For later edits and adjustments, give the "
            "series file, and in a fleet --only."
        )
    if as_json:
        parts = found.parts.drop(columns="issued_at")
        (peak,) = records(parts.loc[[found.peak.name], ["target_start", "q50"]])
        print_json(
            {
                "series": job.series.name,
                "issued_at": records(found.parts[["issued_at"]][:1])[0]["issued_at"],
                "published": found.is_published,
                "what_if": found.what_if.shifts if found.what_if else {},
                "parts": records(parts),
                "peak": peak,
                "sentence": " ".join(found.sentences),
                "cautions": caveats,
            }
        )
        return
    title = (
        f"{job.series.name}, the {'gate' if found.is_published else 'coming gate'} of "
        f"{format_moment(found.gate, zone)}. The median is the sum of the parts after it"
        + f", in {job.series.unit}"
        * bool(job.series.unit)
    )
    blocks: list[Block] = [f"{title}.", *_table(found), *map(Caution, caveats)]
    print_report([*blocks, " ".join(found.sentences)])


def _table(found: Explanation) -> list[Block]:
    """A row for each interval or, for a horizon of over a week, for each day's peak."""
    rows = found.parts.assign(
        start=found.parts["target_start"].dt.tz_convert(found.series.time_zone)
    )
    if is_long := len(rows) * found.series.frame.grid.step > WEEK:
        rows = rows.loc[rows.groupby(rows["start"].dt.date)["q50"].idxmax()]
    names = ["q50", *PARTS, "outcome", "miss_weather"]
    shown = [name for name in names if name in rows and rows[name].fillna(0).any()]

    def cell(name: str, value: float) -> str:
        sign = "+" * (name not in ("q50", "usual", "outcome"))
        return "" if np.isnan(value) else format(value, sign + found.in_unit)

    cells = [
        [
            f"{row['start']:{'%d %b' if is_long else '%a'} %H:%M}",
            *(cell(name, row[name]) for name in shown),
        ]
        for row in rows.to_dict("records")
    ]
    headings = ["peak of" if is_long else "from", *(_HEADINGS.get(name, name) for name in shown)]
    return [TextTable(headings, cells)]
