"""The outcomes of a total: the sums of the sound outcomes that its members have stored."""

import numpy as np
import pandas as pd

from ....core.errors import BadInput
from ....core.history import TARGET
from ....sources.variables import Variable
from ....storage.observations import as_versions, stored_versions
from ....storage.store import Store
from ...job import Job
from ...summary import listed


def sum_of_members(job: Job) -> Variable:
    """A version of an interval for each moment at which the sum became known, or changed."""
    grid, names = job.series.frame.grid, job.series.members
    stored = [stored_versions(Store(job.location, name), TARGET, 0) for name in names]
    if empty := [name for name, rows in zip(names, stored, strict=True) if rows.empty]:
        raise BadInput(
            f"The member {listed(empty)} has no outcomes yet. Mend it, or take it out of [totals]."
        )
    news = pd.concat([rows[["start", "known_at"]] for rows in stored]).drop_duplicates()
    news = news.sort_values(["start", "known_at"], ignore_index=True)
    moments, slots = news["known_at"].to_numpy(), grid.slot(news["start"].to_numpy())
    total = np.sum([as_versions(rows, grid, scoring=True).at(moments, slots) for rows in stored], 0)
    rows = news.assign(value=total, dated_at=moments).dropna()
    is_repeat = (rows[["start", "value"]].diff() == 0).all(axis=1)
    return Variable(rows[~is_repeat].reset_index(drop=True))
