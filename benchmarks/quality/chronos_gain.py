"""What Chronos-2 adds to the default pool on `gefcom_l_day`. It needs the chronos extra.

python benchmarks/quality/chronos_gain.py
"""

import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import backfill, standings, task_text

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        series, both = Path(scratch) / "both.toml", '[[experts]]\nkind = "{}"\n' * 2
        series.write_text(task_text("gefcom_l_day") + both.format("defaults", "chronos"))
        seconds, gigabytes = backfill(series, scratch, "2010-10-01", "2012-01-01")
        crps = standings(series, scratch, "2011-01-01", "2012-01-01")["crps"]
    print(f"Chronos-2 alone {crps['chronos']:.3f}, the pool with it {crps['gridchorus']:.3f}.")
    print(f"{seconds:.0f} CPU seconds, {gigabytes:.2f} GB.")
