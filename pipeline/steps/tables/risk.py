"""The table `risk`: what a position may lose from the last price to that of each day."""

import numpy as np
import pyarrow as pa

from ....configs.desk import PositionSettings
from ....core.arrays import Floats
from ....core.history import History
from ....core.time.schedule import Rows
from ....evaluation.risk import Exposure
from ....storage.parquet import dates, timestamps


def risk_table(
    position: PositionSettings, history: History, rows: Rows, quantiles: Floats
) -> pa.Table:
    """A row for each gate, lead and level, from the published (row, level) quantiles."""
    frame, levels = history.frame, position.levels
    newest = history.newest(rows.gates)
    last_prices = frame.transform.back(history.values(rows.gates, newest))
    exposure = Exposure(position.size, last_prices, quantiles, frame.levels, frame.transform)
    row = np.arange(len(rows)).repeat(len(levels))
    return pa.table(
        {
            "issued_at": timestamps(rows.gates[row]),
            "target_start": timestamps(frame.grid.start(rows.slots)[row]),
            "day": dates(frame.grid.day(rows.slots)[row]),
            "lead": rows.leads[row].astype(np.int32),
            "level": np.tile(levels, len(rows)),
            "size": np.full(len(row), position.size),
            "last_price": last_prices[row],
            "value_at_risk": np.ravel([exposure.value_at_risk(one) for one in levels], "F"),
            "expected_shortfall": np.ravel([exposure.expected_shortfall(p) for p in levels], "F"),
        }
    )
