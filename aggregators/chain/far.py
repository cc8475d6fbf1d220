"""The learners of a horizon of over a week: a chain for each near day, and a far chain.

The first day is thus mixed just as in a series with a horizon of one day. Over the last hours of
the second day the far chain takes over in a straight line, which leaves no step.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...configs.aggregator import AggregatorSettings
from ...core.arrays import Arrays, Floats, Ints, Mask, nest, unnest
from ...core.errors import BadInput, suggest
from ...core.history import Frame, History
from ...core.time.moments import DAY, HOUR
from ...core.time.schedule import NEAR_DAYS, Rows, Schedule
from .chain import Chain, ExpertForecasts, Issued, Role
from .mix import Mixed

TEACHING_HOURS = 6
"""Errors hours apart are nearly the same, so one forecast in so many hours teaches."""
SLOWER = 8
"""Errors also last for weeks, so the learners' memories, and their priors, are so much longer."""
RECALIBRATION_SLOWER = 4
"""The width learns slower again: a year shares one error of the level, so a calm one is chance."""
HANDOVER_DAYS = 0.5
FAR_LEARNING_RATE = 0.1
"""The default factor on BOA's rate. At its own rate it would chase the last month's weather."""


@dataclass(frozen=True)
class Bands(Schedule):
    """The schedule as the far chain sees it. A lane is a band of leads: day 1, 2, 3-4, 5-8, …

    The further the lead, the more gates forecast the same interval, and the smaller the share of
    them that teaches. So what waits for its outcome grows only in step with the horizon.
    """

    @property
    def lanes(self) -> int:
        """The number of bands."""
        return int(self._band(np.array([self.longest_lead]))[0]) + 1

    def lane(self, rows: Rows) -> Ints:
        """The band of each row."""
        return self._band(rows.leads)

    def teaches(self, rows: Rows) -> Mask:
        """A choice that looks random, and depends only on each row's gate and interval."""
        turns = rows.slots * 0.6180339887498949 + rows.gates // 60 * 0.7548776662466927
        return turns % 1 < self._share_teaching(rows.leads)

    @property
    def rows_per_day(self) -> int:
        """How many forecasts teach in a day, times `SLOWER`. The learners' memories follow it."""
        of_gate = self._share_teaching(np.arange(self.longest_lead) + 1).sum()
        gates_per_day = DAY / self.every if self.every > DAY else len(self.times_of_day)
        return int(np.ceil(SLOWER * of_gate * gates_per_day))

    def _band(self, leads: Ints) -> Ints:
        return np.ceil(np.log2(np.ceil(leads / self.grid.per_day))).astype(np.int64)

    def _share_teaching(self, leads: Ints) -> Floats:
        gates_between = np.ceil(leads * self.grid.step / self.every)
        return self.grid.step / (TEACHING_HOURS * HOUR) / gates_between


class _Part(NamedTuple):
    """What one chain issued, for which of a span's rows, and its share in each of those."""

    issued: Issued
    rows: Ints
    share: Floats


class NearAndFar:
    """Stands in for a `Chain`. Without `near` experts there is only the far chain."""

    def __init__(
        self, settings: AggregatorSettings, frame: Frame, near: list[Role], far: list[Role]
    ) -> None:
        bands = replace(frame, schedule=Bands(**vars(frame.schedule)))
        slow = settings.method == "boa" and settings.eta == (1, 4)
        far_settings = settings.model_copy(update={"eta": (FAR_LEARNING_RATE,)} if slow else {})
        self.far = _chain(far_settings, bands, far, RECALIBRATION_SLOWER)
        one_day = replace(frame, schedule=replace(frame.schedule, horizon=frame.grid.per_day))
        self.near = [_chain(settings, one_day, near) for _ in range(NEAR_DAYS if near else 0)]
        self.names = list(dict.fromkeys(n for one in (*self.near, self.far) for n in one.names))
        for prior in settings.prior or ():
            for name in set(map(str, prior)) - set(self.names):
                raise BadInput(
                    f"prior names {name!r}, which is no expert. {suggest(name, self.names)}"
                )

    def run(self, history: History, rows: Rows, answers: ExpertForecasts, detailed: Mask) -> Issued:
        """As `Chain.run`."""
        far = self.far.run(replace(history, frame=self.far.frame), rows, answers, detailed)
        if not self.near:
            return far
        per_day, parts, far_share = self.far.frame.grid.per_day, [], np.ones(len(rows))
        for day, chain in enumerate(self.near):
            here = np.flatnonzero((rows.leads - 1) // per_day == day)
            issued = chain.run(
                replace(history, frame=chain.frame),
                Rows(rows.gates[here], rows.leads[here] - day * per_day, rows.slots[here]),
                ExpertForecasts(answers.names, answers.quantiles[here], answers.confidence[here]),
                detailed[here],
            )
            share = ((NEAR_DAYS - rows.leads[here] / per_day) / HANDOVER_DAYS).clip(max=1)
            share[np.isnan(far.published[here, 0])] = 1
            share[np.isnan(issued.published[:, 0])] = 0
            parts.append(_Part(issued, here, share))
            far_share[here] = 1 - share
        return self._joined([_Part(far, np.arange(len(rows)), far_share), *parts], detailed)

    def save(self) -> Arrays:
        """Return the state of every chain."""
        saved: Arrays = {}
        for name, chain in self._chains().items():
            saved |= nest(name, chain.save())
        return saved

    def restore(self, saved: Arrays) -> None:
        """Resume from what `save` returned."""
        for name, chain in self._chains().items():
            chain.restore(unnest(name, saved))

    def _chains(self) -> dict[str, Chain]:
        return {"far": self.far} | {f"day {n}": chain for n, chain in enumerate(self.near, 1)}

    def _joined(self, parts: list[_Part], detailed: Mask) -> Issued:
        """Add the parts up by their shares. The far one comes first, and has every row."""
        far = parts[0].issued
        (count, levels), experts = far.published.shape, len(self.names)
        quantiles = np.zeros((count, experts, levels), far.experts.quantiles.dtype)
        confidence, weights = np.zeros((count, experts), np.float32), np.zeros((count, experts))
        level_weights = np.zeros((detailed.sum(), experts, levels))
        published, place = np.zeros((count, levels)), np.cumsum(detailed) - 1
        for issued, rows, share in parts:
            columns = np.array([self.names.index(name) for name in issued.experts.names], int)
            cells, kept, share = np.ix_(rows, columns), detailed[rows], share[:, None]
            quantiles[cells], confidence[cells] = (
                issued.experts.quantiles,
                issued.experts.confidence,
            )
            weights[cells] += share * issued.mixed.weights
            by_level = share[kept, None] * issued.mixed.level_weights
            level_weights[np.ix_(place[rows[kept]], columns)] += by_level
            published[rows] += np.where(share > 0, share * issued.published, 0)
        return Issued(
            ExpertForecasts(self.names, quantiles, confidence),
            far.members,
            Mixed(published, weights, level_weights),
            published,
            np.concatenate([part.issued.outcomes for part in parts]),
        )


def _chain(
    settings: AggregatorSettings, frame: Frame, roles: list[Role], recalibration_slower: int = 1
) -> Chain:
    """A chain with the part of any prior that names its own experts."""
    if not settings.prior:
        return Chain(settings, frame, roles, recalibration_slower)
    names = Chain(settings.model_copy(update={"prior": None}), frame, roles).names
    priors = []
    for prior in settings.prior:
        if not isinstance(prior, dict):
            raise BadInput(
                "With a horizon of over a week, give prior as a table of experts' names."
            )
        priors.append({name: weight for name, weight in prior.items() if name in names})
    return Chain(
        settings.model_copy(update={"prior": tuple(priors)}), frame, roles, recalibration_slower
    )
