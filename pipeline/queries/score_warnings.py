"""Which of a forecast's scores are poor enough to carry a mark wherever they are shown."""

import math
from collections.abc import Mapping
from typing import Any

LEAST_COVERAGE, MOST_COVERAGE = 0.80, 0.98
"""Of the 90% band."""


def score_warnings(scores: Mapping[Any, Any]) -> dict[str, str]:
    """A sentence for `skill` and for `coverage_90`, if it is poor. Either may be absent or NaN."""
    skill, coverage = (scores.get(name, math.nan) for name in ("skill", "coverage_90"))
    warnings = {}
    if skill < 0:
        warnings["skill"] = f"Skill is {skill:.1%}: the naive baseline did better."
    if coverage < LEAST_COVERAGE or coverage > MOST_COVERAGE:
        fault = "narrow" if coverage < LEAST_COVERAGE else "wide"
        warnings["coverage_90"] = (
            f"The 90% band held {coverage:.0%} of outcomes: it is too {fault}."
        )
    return warnings
