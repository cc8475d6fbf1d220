"""A run's result as paragraphs and tables. The terminal and Prefect's artifact both show these."""

import logging
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.errors import GridchorusError, describe
from ...core.names import PUBLISHED
from ...core.time.moments import format_moment
from ..job import Job
from ..summary import Summary, listed
from .leaderboard import read_leaderboard, savings, score_warnings, verdict, without_panel_members
from .presentation import RULE_NAMES, money, number_format
from .risk import risk_verdict

MOST_IN_FULL = 3
"""More series than this get a line each, and no leaderboard or forecast."""
_AGAINST_OURS = ("forecaster", "vs ours", "p")
_LEGEND = (
    f"{PUBLISHED} is the published forecast. CRPS is the error of the whole distribution, and MAE "
    "and MAPE that of its median: lower is better. vs ours: CRPS beside the published one, on the "
    "same forecasts. skill: gain over the naive baseline. 50%, 90%: outcomes inside that band. p: "
    "Diebold-Mariano test against ours (for ours, against uniform)."
)

log = logging.getLogger(__name__)


class Caution(NamedTuple):
    """A paragraph that the reader should not miss."""

    text: str


class TextTable(NamedTuple):
    """A table whose cells are already text. The first column names the rows."""

    headings: list[str]
    rows: list[list[str]]


Block = str | Caution | TextTable
"""One part of a report. A `str` is an ordinary paragraph."""


def run_report(done: list[tuple[Job, Summary]], all_rows: bool = False) -> list[Block]:
    """What each series issued, and its leaderboard; or for many series, a table of them."""
    if len(done) > MOST_IN_FULL:
        caveats = dict.fromkeys(caveat for job, _ in done for caveat in job.series.caveats)
        table = fleet_table(done)
        return [table, *_reasons([job for job, _ in done]), *map(Caution, caveats), *_advice(done)]
    blocks: list[Block] = []
    for job, summary in done:
        blocks += [_what_was_done(summary, job.series.time_zone), *_reasons([job])]
        blocks += leaderboard_report(job, leaderboard_if_readable(job), all_rows)
    return blocks + _advice(done)


def fleet_table(done: list[tuple[Job, Summary]]) -> TextTable:
    """A row for each series: what it issued, and its recent scores."""
    headings = ["series", "gates", "last gate", "status", "30 days: CRPS", "skill", "90%"]
    return TextTable(headings, [_fleet_row(*one) for one in done])


def leaderboard_report(job: Job, board: pd.DataFrame, all_rows: bool) -> list[Block]:
    """The leaderboard with its legend, verdict and warnings. `all_rows` adds panels' members."""
    series, caveats = job.series, list(map(Caution, job.series.caveats))
    if board.empty:
        return ["No forecast has its outcome yet.", *caveats]
    main = without_panel_members(job, board)
    title = f"Leaderboard of {series.name}{' (SIMULATED)' * series.simulated}"
    title += f", CRPS and MAE in {series.unit}" * bool(series.unit)
    shown = board if all_rows else main
    blocks = [title, _leaderboard_table(shown), _LEGEND, *_footnotes(shown)]
    if not all_rows and len(main) < len(board):
        blocks.append(f"--all also lists the {len(board) - len(main)} members of panels.")
    (ours,) = board[board["forecaster"] == PUBLISHED].to_dict("records")
    blocks += [verdict(main), *_cost_report(job, shown)]
    return [*blocks, *map(Caution, score_warnings(ours).values()), *caveats]


def _footnotes(board: pd.DataFrame) -> list[str]:
    """A line on each forecaster whose row could be misread."""
    lines, form = [], number_format(board["crps"].min())
    for row in board.to_dict("records"):
        remarks, score = [row["note"]] if row["note"] else [], row["compared_by"].upper()
        if row["compared_by"] == "mae":
            remarks.append("a point forecast, so it has no band and is compared by MAE")
        if row["compared_by"] == "mae" or row["n"] < board["n"].max():
            ours = f"{row['our_score']:{form}}"
            remarks.append(f"on its {row['n']:,} forecasts our {score} is {ours}")
        if remarks:
            lines.append(f"{row['forecaster']}: {'; '.join(remarks)}.")
    return lines


def _cost_report(job: Job, board: pd.DataFrame) -> list[Block]:
    if not (costs := job.series.costs):
        return []
    if not (sentences := savings(job, board)):
        return ["No bid has its outcome and its costs yet."]
    rows = [
        [
            row["forecaster"],
            *(
                money(amount, "")
                for amount in (row["cost"], row["our_cost"], row["cost_of_median"])
            ),
            f"{row['bid_passed']:.1%}",
        ]
        for row in board.dropna(subset="cost").to_dict("records")
    ]
    headings = ["forecaster", "its bids", "our bids there", "its medians", "load above bid"]
    title = "What the misses cost" + f", in {costs.currency}" * bool(costs.currency) + ":"
    return [title, TextTable(headings, rows), sentences]


def fleet_report(boards: pd.DataFrame, all_rows: bool) -> list[Block]:
    """One table of the leaderboards of many series, which have a column `series`.

    It has only the published forecasts, unless `all_rows`.
    """
    if boards.empty:
        return ["No forecast has its outcome yet."]
    boards = boards if all_rows else boards[boards["forecaster"] == PUBLISHED]
    headings, rows = _leaderboard_table(boards, with_costs := bool(boards["cost"].notna().any()))
    shown = [i for i, name in enumerate(headings) if all_rows or name not in _AGAINST_OURS]
    named = [
        [name, *(row[i] for i in shown)] for name, row in zip(boards["series"], rows, strict=True)
    ]
    legend = ["cost: of the bids' misses. saved: against bidding the median."] * with_costs
    return [TextTable(["series", *(headings[i] for i in shown)], named), *legend]


def leaderboard_if_readable(job: Job) -> pd.DataFrame:
    """The whole leaderboard. If it cannot be read, that is logged, and the result is empty."""
    try:
        return read_leaderboard(job)
    except GridchorusError as error:  # the forecasts are out, whatever becomes of the report
        log.warning(describe(error))
        return pd.DataFrame()


def failures(summaries: list[Summary]) -> list[str]:
    """A line for each error, which names the series that failed with it."""
    causes = defaultdict(list)
    for one in summaries:
        causes[one.error].append(one.series)
    return [f"{listed(names)} FAILED: {error}" for error, names in causes.items() if error]


def markdown(jobs: list[Job], summaries: list[Summary]) -> str:
    """The failures and the report of a run, as Markdown."""
    done = [(job, one) for job, one in zip(jobs, summaries, strict=False) if not one.error]
    return "\n\n".join(map(_as_markdown, [*failures(summaries), *run_report(done)]))


def period_report(means: pd.DataFrame) -> list[Block]:
    """The mean scores of the periods, limits and paths, if there are any."""
    if means.empty:
        return []
    rows = [
        [
            f"{row['period']}: {row['quantity']}",
            f"{row['n']:,}",
            RULE_NAMES[row["rule"]],
            format(row["score"], number_format(row["score"])),
            *("" if np.isnan(row[c]) else f"{row[c]:.0%}" for c in ("coverage_50", "coverage_90")),
        ]
        for row in means.to_dict("records")
    ]
    headings = ["period", "scored", "by", "score", "50%", "90%"]
    return ["Read off the paths (lower scores are better):", TextTable(headings, rows)]


def risk_report(record: pd.DataFrame) -> list[Block]:
    """How often the value at risk was breached, for each lead and level that has outcomes."""
    if record.empty:
        return []
    rows = [
        [
            *(f"{row['lead']}", f"{row['level']:.4g}", f"{row['n']:,}", f"{row['breaches']:,}"),
            f"{row['expected_breaches']:,.1f}",
            *(f"{row[test]:.3f}" for test in ("kupiec_p", "christoffersen_p")),
            risk_verdict(row),
        ]
        for row in record.to_dict("records")
    ]
    headings = ["lead", "level", "days", "breaches", "expected", "Kupiec", "Christoffersen", ""]
    legend = (
        "A breach is a loss above the value at risk. Kupiec's p-value is small if there are too "
        "many or too few, and Christoffersen's if they come in runs."
    )
    return ["The record of the value at risk:", TextTable(headings, rows), legend]


def _as_markdown(block: Block) -> str:
    if isinstance(block, TextTable):
        rows = [block.headings, ["---"] * len(block.headings), *block.rows]
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"**{block.text}**" if isinstance(block, Caution) else block


def _reasons(jobs: list[Job]) -> list[Caution]:
    """A line for each reason why some series' last forecast is not `ok`, or lacks history."""
    names = defaultdict(list)
    for job in jobs:
        if (state := job.store.state()).reason:
            names[f"the last forecast is {state.status}. {state.reason}"].append(job.series.name)
        for condition in state.conditions.values():
            if condition.kind in ("short_history", "short_input"):
                names[condition.message].append(job.series.name)
    return [Caution(f"{listed(some)}: {reason}") for reason, some in names.items()]


def _advice(done: list[tuple[Job, Summary]]) -> list[Block]:
    """A paragraph for each piece of advice, which names the series that it is for."""
    names = defaultdict(list)
    for job, _ in done:
        for advice in job.series.advice:
            names[advice].append(job.series.name)
    return [f"Advice for {listed(some)}: {advice}" for advice, some in names.items()]


def _fleet_row(job: Job, summary: Summary) -> list[str]:
    state, forms = job.store.state(), {"crps": ",.5g", "skill": ".1%", "coverage_90": ".0%"}
    last = format_moment(state.last_gate, job.series.time_zone)[:16] if state.last_gate else ""
    poor = score_warnings(state.recent)
    figures = [
        "! " * (name in poor) + format(state.recent[name], form) if name in state.recent else ""
        for name, form in forms.items()
    ]
    return [summary.series, f"{summary.gates:,}", last, state.status or "", *figures]


def _what_was_done(summary: Summary, zone: str) -> str:
    if summary.first_gate is None or summary.last_gate is None:
        issued = "no gate was due"
    elif summary.gates == 1:
        issued = f"issued the gate at {format_moment(summary.last_gate, zone)}"
    else:
        first, last = (format_moment(g, zone) for g in (summary.first_gate, summary.last_gate))
        issued = f"issued {summary.gates:,} gates, {first} to {last}"
    work = f"{summary.fits:,} fits of experts, {summary.observations:,} new values read"
    return f"{summary.series}: {issued} ({work})."


def _leaderboard_table(board: pd.DataFrame, with_costs: bool = False) -> TextTable:
    def cells(values: pd.Series, form: str) -> list[str]:
        return ["" if np.isnan(value) else format(value, form) for value in values]

    in_unit = number_format(board["crps"].min())
    columns = {
        "forecaster": board["forecaster"],
        "scored": cells(board["n"], ","),
        "CRPS": cells(board["crps"].where(board["compared_by"] == "crps"), in_unit),
        "vs ours": cells((board["relative"] - 1).where(board["forecaster"] != PUBLISHED), "+.1%"),
        "MAE": cells(board["mae"], in_unit),
        "MAPE": cells(board["mape"], ".1%"),
        "skill": cells(board["skill"], ".1%"),
        "50%": cells(board["coverage_50"], ".0%"),
        "90%": cells(board["coverage_90"], ".0%"),
        "p": [text.replace("0.000", "<0.001") for text in cells(board["dm_p"], ".3f")],
    }
    if with_costs:
        columns["cost"] = cells(board["cost"], ",.0f")
        columns["saved"] = cells(board["cost_of_median"] - board["cost"], ",.0f")
    return TextTable(list(columns), list(map(list, zip(*columns.values(), strict=True))))
