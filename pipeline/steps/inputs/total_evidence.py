"""What a total has learned, by each gate, about its direct forecast and the sum of its members."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ....aggregators.reconciliation import Evidence
from ....core.arrays import Floats
from ....core.errors import Damaged
from ....core.time.moments import DAY, WEEK
from ....core.time.schedule import Rows
from ....storage.layout import RECONCILIATION
from ....storage.parquet import moments_in
from ...job import Job

WAIT_FOR_OUTCOMES = 2 * DAY
COLUMNS = ("members_mean", "members_width", *Evidence._fields)
"""Those of `_reconciliation` that only a total has."""


def evidence_at(
    total: Job, rows: Rows, direct: Floats, sums: Floats, widths: Floats
) -> pd.DataFrame:
    """Return the `COLUMNS` for the rows of a span: the evidence, and what it is learned from.

    `sums` and `widths` are the members' added means and 90% bands. A gate is learned from once,
    when its last interval has been over for two days. The table carries the evidence from span to
    span, so a replay of the total alone does not lose it.
    """
    frame, first = total.series.frame, int(rows.gates[0])
    lag = (frame.schedule.longest_lead + 1) * frame.grid.step + WAIT_FOR_OUTCOMES
    lag += total.series.aggregator.learn_after
    new = pd.DataFrame({"gate": rows.gates, "lead": rows.leads, "own_mean": direct})
    new = new.assign(members_mean=sums, members_width=widths)
    earlier = _recorded(total, first - lag - frame.schedule.every - WEEK, first)
    evidence, before = Evidence(), first
    if earlier is not None:
        evidence = Evidence(*earlier[list(Evidence._fields)].iloc[-1])
        before = int(earlier["gate"].iloc[-1])
    both, history, by_gate = pd.concat([earlier, new]), total.history(first), []
    gates, leads, means = (both[name].to_numpy() for name in ("gate", "lead", "members_mean"))
    slots, scale = frame.slots(gates, leads), np.maximum(both["members_width"].to_numpy(), 1e-12)
    gaps = (both["own_mean"].to_numpy() - means) / scale
    for gate in np.unique(rows.gates).tolist():
        ripe = slice(*np.searchsorted(gates, [before - lag, gate - lag], side="right"))
        errors = (history.values(gate, slots[ripe]) - means[ripe]) / scale[ripe]
        evidence, before = evidence.updated(gaps[ripe], errors, gate - before), gate
        by_gate.append(evidence)
    new[list(Evidence._fields)] = np.repeat(by_gate, np.diff(rows.edges), axis=0)
    return new[list(COLUMNS)]


def _recorded(total: Job, start: int, end: int) -> pd.DataFrame | None:
    """None if there are no such rows. Losing them costs only what was learned."""
    columns = ["issued_at", "lead", "own_mean", *COLUMNS]
    with suppress(Damaged):
        if table := total.store.read(RECONCILIATION, start, end, columns):
            return table.to_pandas().assign(gate=moments_in(table, "issued_at"))
    return None
