"""`compare`."""

import math
from typing import Any

import pandas as pd

from ...core.time.moments import period
from ...pipeline.job import Job
from ...pipeline.queries.compare import compare
from ...pipeline.queries.export import last_issued
from ...pipeline.queries.files import records
from ...pipeline.queries.presentation import number_format
from ...pipeline.queries.report import Caution, TextTable
from ..display import print_json, print_report


def print_comparison(a: Job, b: Job, start: str | None, end: str | None, as_json: bool) -> None:
    """Print the scores of two series on what both forecast at the gates in [start, end)."""
    for job in (a, b):
        last_issued(job)
    found = compare(a, b, *period(start, end, a.series.time_zone))
    cautions = list(dict.fromkeys([*found.cautions, *a.series.caveats, *b.series.caveats]))
    if as_json:
        (overall,) = records(pd.DataFrame([found.overall]))
        details = {
            "by_lead": records(found.by_lead),
            "verdict": found.verdict,
            "cautions": cautions,
        }
        print_json({"a": a.series.name, "b": b.series.name} | overall | details)
        return
    in_unit = number_format(found.overall["crps_a"])
    columns = {"scored": ("n", ","), "CRPS A": ("crps_a", in_unit), "CRPS B": ("crps_b", in_unit)}
    columns |= {"p": ("crps_p", ".3f"), "MAE A": ("mae_a", in_unit), "MAE B": ("mae_b", in_unit)}
    if math.isfinite(found.overall["cost_a"]):
        columns |= {"cost A": ("cost_a", ",.0f"), "cost B": ("cost_b", ",.0f")}

    def cells(row: dict[Any, Any]) -> list[str]:
        figures = (
            "" if math.isnan(row[key]) else format(row[key], form) for key, form in columns.values()
        )
        return [str(row["lead"]), *figures]

    rows = [*found.by_lead.to_dict("records"), {"lead": "all"} | found.overall]
    title = f"A is {a.series.name}, and B is {b.series.name}. Lower is better."
    table = TextTable(["from lead", *columns], list(map(cells, rows)))
    print_report([title, table, found.verdict, *map(Caution, cautions)])
