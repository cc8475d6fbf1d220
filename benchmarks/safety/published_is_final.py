"""200 seeded sequences of runs, backfills, rebuilds, edits, crashes, damage and restores.

python benchmarks/safety/published_is_final.py
"""

import logging
import sys
from collections import Counter
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import ROOT

sys.path.append(str(ROOT / "tests"))

from sequences import StoreUnderStress, try_sequences

SEQUENCES, STEPS = 200, 10


def main():
    logging.disable(logging.WARNING)  # the damage is done on purpose
    counts, attempt, teardown = Counter(), StoreUnderStress.attempt, StoreUnderStress.teardown

    def counted(name, method):
        return lambda *arguments: (counts.update([name]), method(*arguments))[1]

    StoreUnderStress.attempt = counted("commands", attempt)
    StoreUnderStress.teardown = counted("sequences", teardown)
    try_sequences(SEQUENCES, STEPS, number=1)
    print(f"No published row changed in {counts['sequences']} sequences", end=" ")
    print(f"with {counts['commands']} runs, backfills and rebuilds.")


if __name__ == "__main__":
    main()
