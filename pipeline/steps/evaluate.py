"""Step 9, evaluate: score the days whose forecasts or outcomes have changed, and sum them up."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.arrays import Floats, Times
from ...core.history import TARGET
from ...core.names import PUBLISHED
from ...core.quantiles import at_levels, cdf, pinball
from ...core.time.moments import (
    DAY,
    HOUR,
    NEVER,
    from_wall_clock,
    local_dates,
    month_start,
    wall_clock,
)
from ...core.versions import Versions
from ...evaluation.bounds import RegretBound
from ...evaluation.details import Details, daily_details, evaluation_table, pinball_table, pit_table
from ...evaluation.leaderboard import WINDOW_DAYS, in_window, leaderboard
from ...evaluation.totals import daily_totals, groups, terms
from ...storage import parquet
from ...storage.commit import Commit
from ...storage.layout import extent, file_unit, periods
from ...storage.observations import as_versions, stored_versions
from ...storage.state import State
from ..job import Job
from ..results import Evaluated
from .tables.bid_scores import bid_scores
from .tables.period_scores import score_periods

_ARRAYS = ("splits", "excess", "pinball", "pit")
_OTHERS = {"expert_forecasts": "expert", "reference_forecasts": "forecaster"}
_SHOWN_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


class _Sums(NamedTuple):
    """What the local days in [start, end) add to the tables that have few rows a day."""

    start: int
    end: int
    totals: pd.DataFrame
    details: Details
    weights: pa.Table
    period_scores: pa.Table


def evaluate(job: Job) -> Evaluated | None:
    """Stage the scores of the days in `State.unscored`. None if there is no such day."""
    commit, series = job.commit(), job.series
    if not len(days := _local_days(commit.state, series.time_zone)):
        return None
    outcomes = as_versions(
        stored_versions(job.store, TARGET, days[0] - 33 * DAY), series.frame.grid, scoring=True
    )
    filed = periods(days, file_unit("scores", series.frame.schedule.rows_per_day))
    months = periods(days, "M")
    for month in np.unique(months):
        of_month = days[months == month]
        if not (
            published := job.store.read(
                "forecasts", *_moments(job, of_month[0], of_month[-1] + DAY)
            )
        ):
            continue
        sums = []
        for period in np.unique(filed[months == month]):
            start, end = int(days[filed == period][0]), int(days[filed == period][-1]) + DAY
            scores, of_days = score_days(job, published, outcomes, start, end)
            commit.replace("scores", *_moments(job, start, end), scores)
            sums.append(of_days)
        _keep_sums(job, commit, sums)
        whole = _details(commit.read("daily_details", *extent(month))).by_month()
        commit.replace("monthly_details", *extent(month), _as_table(whole))
    totals = commit.read("daily_scores").to_pandas()
    _renew_windows(job, commit, totals)
    commit.state.unscored = []
    return Evaluated(commit, totals)


def _local_days(state: State, zone: str) -> Times:
    """The local dates of the gates that are to be scored."""
    days = np.array(state.unscored, np.int64)
    ends = np.clip([days, days + DAY - 1], state.first_gate or 0, state.last_gate or NEVER)
    return np.unique(local_dates(ends, zone))


def _moments(job: Job, first_day: int, end_day: int) -> tuple[int, int]:
    """When two local dates begin."""
    start, end = from_wall_clock(np.array([first_day, end_day]), job.series.time_zone).tolist()
    return start, end


def score_days(
    job: Job, published: pa.Table, outcomes: Versions, first_day: int, end_day: int
) -> tuple[pa.Table, _Sums]:
    """Score all forecasters at the gates of the local dates in [first_day, end_day)."""
    start, end = _moments(job, first_day, end_day)
    published = parquet.between(published, "issued_at", start, end)
    name = parquet.labels([PUBLISHED], np.zeros(len(published), int))
    sure = pa.array(np.ones(len(published), np.float32))
    said = [published.append_column("forecaster", name).append_column("confidence", sure)]
    for table, title in _OTHERS.items():
        if (rows := job.store.read(table, start, end)) is not None:
            said.append(rows.rename_columns({title: "forecaster"}))
    scored = (_scores(job, rows, outcomes, published) for rows in said)
    parts, losses = map(list, zip(*scored, strict=True))
    with_others = [parquet.moments_in(rows, "issued_at") for rows in said[1:]]
    bare = np.setdiff1d(
        parquet.moments_in(published, "issued_at"), np.concatenate([[0], *with_others])
    )
    if len(bare) and (old := job.store.read("scores", start, end)):
        # Retention has removed the others' forecasts, so their scores stay as they are.
        is_bare = np.isin(parquet.moments_in(old, "issued_at"), bare)
        parts.append(old.filter(is_bare & (old["forecaster"].to_numpy() != PUBLISHED)))
        losses.append(np.full((len(parts[-1]), losses[0].shape[1]), np.nan))
    scores = pa.concat_tables(parts, promote_options="default")
    frame = scores.to_pandas()
    added = terms(frame, job.series.baseline)
    order = [(name, "ascending") for name in ("issued_at", "lead", "forecaster")]
    details = _daily_details(job, scores, added, np.concatenate(losses))
    weights = _daily_weights(job, said, start, end)
    of_periods = score_periods(job, published, outcomes, start, end)
    totals = daily_totals(frame, added, job.series.time_zone)
    sums = _Sums(first_day, end_day, totals, details, weights, of_periods)
    return scores.sort_by(order), sums


def _scores(
    job: Job, rows: pa.Table, outcomes: Versions, published: pa.Table
) -> tuple[pa.Table, Floats]:
    """The scores, and the pinball losses that they are made of."""
    grid, levels = job.series.frame.grid, job.series.published_levels
    outcome = outcomes.at(np.array(NEVER), grid.slot(parquet.moments_in(rows, "target_start")))
    quantiles = parquet.quantiles_in(rows, levels)
    known = np.isfinite(outcome + quantiles.sum(axis=1))
    if not known.all():
        outcome, quantiles = outcome[known], quantiles[known]
    names = ["issued_at", "target_start", "lead", "forecaster"]
    keys = rows.select([*names, "confidence"]).filter(known)
    losses = pinball(outcome, quantiles, levels)
    q05, q25, q50, q75, q95 = at_levels(quantiles, levels, _SHOWN_LEVELS).T.astype(np.float32)
    scores = {name: keys[name] for name in names} | {
        "outcome": outcome,
        "crps": 2 * losses.mean(axis=1),
        "pit": cdf(outcome, quantiles, levels),
        "median": q50,
        "width_50": q75 - q25,
        "width_90": q95 - q05,
        "confidence": keys["confidence"].cast(pa.float32()),
    }
    if "bid" in rows.column_names:  # ours was published, and not read off the stored levels
        keys = keys.append_column("bid", rows["bid"].filter(known))
    return pa.table(scores | bid_scores(job, keys, quantiles, outcome, published)), losses


def _daily_details(job: Job, scores: pa.Table, added: dict[str, Floats], losses: Floats) -> Details:
    """The members of panels are many, and have only their row in the leaderboard."""
    frame, names = job.series.frame, scores["forecaster"].to_pandas()
    wanted = ~names.isin([member.name for member in job.pool if member.panel]).to_numpy()
    which, starts = pd.factorize(parquet.moments_in(scores, "target_start")[wanted])
    hours = (wall_clock(starts, frame.grid.zone) % DAY // HOUR)[which]
    longest, per_cell = frame.schedule.longest_lead, frame.schedule.leads_shown_together
    # What `run` published before a rebuild may have longer leads.
    leads = np.minimum(scores["lead"].to_numpy()[wanted], longest)
    return daily_details(
        local_dates(parquet.moments_in(scores, "issued_at")[wanted], frame.grid.zone),
        names[wanted],
        (-(-leads // per_cell), hours),
        -(-longest // per_cell),
        {term: values[wanted] for term, values in added.items()},
        losses[wanted],
        scores["pit"].to_numpy()[wanted],
    )


def _daily_weights(job: Job, said: list[pa.Table], start: int, end: int) -> pa.Table:
    """Each forecaster's mean weight and confidence on each day. One that is not mixed has NaN."""
    parts = [rows.select(["issued_at", "forecaster", "confidence"]) for rows in said]
    if weights := job.store.read("weights", start, end, ["issued_at", "expert", "weight"]):
        parts.append(weights.rename_columns({"expert": "forecaster"}))
    rows = pa.concat_tables(parts, promote_options="permissive")
    gate_days = local_dates(parquet.moments_in(rows, "issued_at"), job.series.time_zone)
    row, days, names = groups(gate_days, rows["forecaster"].to_pandas())
    published = np.sort(gate_days[: len(said[0])])
    counts = np.searchsorted(published, days, "right") - np.searchsorted(published, days)
    means = {}
    for name in ("confidence", "weight"):
        values = rows[name].to_numpy() if name in rows.column_names else np.full(len(rows), np.nan)
        has_any = np.bincount(row, np.isfinite(values)) * counts > 0
        means[name] = np.bincount(row, np.nan_to_num(values)) / np.where(has_any, counts, np.nan)
    return pa.table(
        {"day": parquet.timestamps(days), "expert": pa.array(names, pa.string())} | means
    )


def _keep_sums(job: Job, commit: Commit, sums: list[_Sums]) -> None:
    """Days in a row go in together, as each change rewrites a whole file."""
    breaks = [i for i in range(1, len(sums)) if sums[i].start != sums[i - 1].end]
    for first, stop in pairwise([0, *breaks, len(sums)]):
        run = sums[first:stop]
        for table, parts in {
            "daily_scores": [parquet.table_of(one.totals) for one in run],
            "daily_details": [_as_table(one.details) for one in run],
            "daily_weights": [one.weights for one in run],
        }.items():
            commit.replace(table, run[0].start, run[-1].end, pa.concat_tables(parts))
        of_periods = pa.concat_tables([one.period_scores for one in run])
        commit.replace("period_scores", *_moments(job, run[0].start, run[-1].end), of_periods)


def _renew_windows(job: Job, commit: Commit, totals: pd.DataFrame) -> None:
    """Make the leaderboard and the other tables that cover all days, the last 30 and the last 7."""
    series, overlap = job.series, job.overlap_days
    per_cell = series.frame.schedule.leads_shown_together
    bound = RegretBound.of(series, job.chain().names if series.aggregator.bounds else [])
    boards = pd.concat([leaderboard(totals, window, overlap, bound) for window in WINDOW_DAYS])
    commit.replace_whole("leaderboard", parquet.table_of(boards))
    ours = boards[(boards["window"] == "30d") & (boards["forecaster"] == PUBLISHED)]
    recent = ours[["crps", "skill", "coverage_90"]].mean().dropna()
    commit.state.recent = {str(name): float(value) for name, value in recent.items()}
    last = int(totals["day"].max().timestamp()) if len(totals) else commit.state.last_gate or 0
    since = int(month_start(np.array([last - 30 * DAY]))[0])
    daily = _details(commit.read("daily_details", since))
    windows = {window: daily.only(in_window(daily.days, window)) for window in WINDOW_DAYS}
    windows["all"] = _details(commit.read("monthly_details"))
    for table, rows in {
        "evaluation": lambda window, details: evaluation_table(
            details, window, overlap, bound, per_cell
        ),
        "pinball": lambda window, details: pinball_table(details, window, series.published_levels),
        "pit": lambda window, details: pit_table(details, window),
    }.items():
        parts = [parquet.table_of(rows(window, details)) for window, details in windows.items()]
        commit.replace_whole(table, pa.concat_tables(parts))


def _as_table(details: Details) -> pa.Table:
    keys = {
        "day": parquet.timestamps(details.days),
        "forecaster": pa.array(details.names, pa.string()),
    }
    return pa.table(keys | {name: parquet.matrix_of(getattr(details, name)) for name in _ARRAYS})


def _details(rows: pa.Table) -> Details:
    arrays = (parquet.matrix_in(rows, name) for name in _ARRAYS)
    return Details(parquet.moments_in(rows, "day"), rows["forecaster"].to_numpy(), *arrays)
