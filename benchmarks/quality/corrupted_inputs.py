"""Every fault on every input of a simulated series: is the forecast sane, and the status honest?

python benchmarks/quality/corrupted_inputs.py [--seed N] [--defaults] [--only INPUT]

It prints the worst gate's error for each, and exits with 1 if any case fails.
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import ROOT, markdown

sys.path.append(str(ROOT / "tests"))

from corruptions import COLUMNS, FAULTS, RIDGE, backfilled, clean_data, corrupted, verdict_on


def judged(rows, experts):
    with tempfile.TemporaryDirectory() as folder:
        return verdict_on(backfilled(Path(folder), rows, experts))


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--seed", type=int, default=0, help="chooses when the faults begin")
    parser.add_argument("--defaults", action="store_true", help="the default experts, not ridge")
    parser.add_argument("--only", choices=COLUMNS, help="spoil only this input")
    asked = parser.parse_args()
    victims = [asked.only] if asked.only else list(COLUMNS)
    experts = '[[experts]]\nkind = "defaults"\n' if asked.defaults else RIDGE
    print(
        f"Without a fault, the worst gate is {judged(clean_data(), experts).worst_error:.1%} off."
    )
    table, failures = [], []
    for number, fault in enumerate(FAULTS):
        table.append([fault])
        for victim in victims:
            verdict = judged(corrupted(victim, fault, [asked.seed, number]), experts)
            table[-1].append(f"{verdict.worst_error:.1%}{'' if verdict.warnings else ', silent'}")
            if not (verdict.is_sane and verdict.is_honest):
                judgement = f"sane: {verdict.is_sane}, honest: {verdict.is_honest}"
                failures.append(f"{victim}, {fault} ({judgement}): {verdict}")
    print(markdown(["fault", *victims], table), *failures, sep="\n")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
