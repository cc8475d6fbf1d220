"""What the steps of a run are given, and what each returns, in the order of a run."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ..aggregators.chain.chain import ExpertForecasts, Issued
from ..core.arrays import Arrays, Floats, Ints, Mask
from ..core.history import History
from ..core.paths import Ranks
from ..core.time.schedule import Rows
from ..experts.base import Fitted
from ..storage.commit import Commit
from ..storage.state import ReadFiles, State
from .conditions import Conditions
from .job import Job
from .plan import Span


@dataclass(frozen=True)
class Ingested:
    """What the sources had to say."""

    versions: dict[str, pd.DataFrame]
    """For each variable that has any, the versions that the store lacks."""
    conditions: Conditions
    spans: list[Span]
    """The gates to issue, now that it is known how far the data reach."""
    sources: dict[str, ReadFiles] | None = None
    """The state's new record of the files that have been read, unless it stays the same."""

    @property
    def count(self) -> int:
        """The number of new versions."""
        return sum(map(len, self.versions.values()))


class SpanInputs(NamedTuple):
    """What every step of a span starts from."""

    span: Span
    rows: Rows
    """One for each gate and lead. The arrays of all later results have these rows."""
    history: History
    """With the adjustments taken off the outcomes, as experts and learners are to see them."""
    state: State
    """As the span before left it."""
    metered: History
    """With the outcomes as they came."""

    @classmethod
    def read(cls, job: Job, span: Span) -> "SpanInputs":
        """Read what a span starts from. Observations are read when an expert first asks."""
        rows, metered = job.series.frame.schedule.rows(span.gates), job.history(span.first)
        history = job.series.known_changes.base_history(metered)
        return cls(span, rows, history, job.store.state(), metered)


@dataclass(frozen=True)
class Fit:
    """What serves an expert from one refit time on. Without `fitted` the expert sleeps."""

    fitted: Fitted | None
    trouble: str = ""
    """The kind of condition to report: expert_waiting, expert_off, fit_failed or expert_failed."""
    reason: str = ""
    passing: bool = False
    """The trouble may be over by the next run, so it is not kept in the cache."""
    timed_out: bool = False


@dataclass(frozen=True)
class Fits:
    """The fits that a span needs, by the expert's name."""

    confidence: dict[str, Floats] = field(default_factory=dict)
    """(row,): how awake its domain makes the expert."""
    serving: dict[str, list[tuple[Fit, Ints]]] = field(default_factory=dict)
    """Each of its fits, with the awake rows that this fit is to answer."""
    made: int = 0
    """How many were not in the cache."""
    unsaved: dict[tuple[str, int], Fit] = field(default_factory=dict)
    """By name and refit time, what the cache cannot hold and later spans should not make again."""


class ExpertReport(NamedTuple):
    """How an expert fared from a gate on. An empty `trouble` means that all is well."""

    gate: int
    expert: str
    trouble: str
    reason: str


class PoolForecasts(NamedTuple):
    """What every expert and baseline said."""

    forecasts: ExpertForecasts
    """In the target's unit, and rounded to float32 as they are stored."""
    failed: Mask
    """(row, expert): it should have answered, and did not."""
    reports: list[ExpertReport]
    scenario_ranks: Ranks | None = None
    """For a horizon of over a week: how the leads go together."""


class Learned(NamedTuple):
    """What the learners made of the experts' forecasts, and of the outcomes that came."""

    issued: Issued
    """On the learners' scale, which for prices is the logarithm."""
    keeps_level_weights: Mask
    """(row,): the rows whose weights are kept for every level."""
    learners: Arrays
    """Their state after the span, or their journal."""
    is_journal: bool
    parts_due: list[np.ndarray]
    """If an earlier state of theirs is being saved in parts: those that are due by now."""


class Explained(NamedTuple):
    """What asking the experts again has shown. Each array is (row,), and NaN where it is unknown.

    The first three are parts of the median, before any adjustment.
    """

    usual: Floats
    calendar: Floats
    weather: Floats
    temperature: Floats
    """As the gate knew or foresaw it."""
    usual_temperature: Floats
    followed: Floats
    """On adjusted rows: how much of the change the experts would have followed by themselves."""
    problem: str = ""
    """Why all is unknown, if explaining failed."""

    @classmethod
    def unknown(cls, rows: int, problem: str = "") -> "Explained":
        """Nothing is known yet of any row."""
        return cls(*np.full((6, rows), np.nan), problem=problem)


class Processed(NamedTuple):
    """The forecasts in the target's unit, adjusted, checked, and with their status."""

    quantiles: Floats
    """(row, level), in the target's unit."""
    status: Ints
    """(row,): a place in `STATUSES`."""
    reasons: list[str]
    """For each row; empty exactly where it is `ok`."""
    conditions: Conditions
    bounds: Floats
    """(row, 2): the lowest and the highest value that may be published."""
    bid_levels: Floats
    """(row,): the level of the quantile to bid. NaN without `[costs]`."""
    scenario_ranks: Ranks | None
    """As in `PoolForecasts`."""
    adjustment: Floats
    """(row,): what the adjustments have added to the median."""


class Drawn(NamedTuple):
    """The forecasts with their paths."""

    processed: Processed
    mean: Floats
    """(row,)."""
    paths: Floats
    """(row, path), in the target's unit."""
    ranks: Ranks | None
    """None for a total whose paths are the sums of its members'."""
    dependence: Arrays
    """The state of the learner behind the ranks, after the span."""
    reconciliation: pa.Table | None = None
    """For a total or a member of one, the rows that say how the others changed its forecasts."""


Published = dict[str, pa.Table]
"""The rows that a span adds to the store, by table."""


class Evaluated(NamedTuple):
    """New scores, and the tables that follow from them."""

    staged: Commit
    """It holds their files, and is not finished yet."""
    daily_totals: pd.DataFrame
