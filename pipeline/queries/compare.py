"""Two series side by side, on the intervals that both have forecast."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.errors import BadInput
from ...core.names import PUBLISHED
from ...core.time.moments import DAY, seconds_of, wall_clock
from ...evaluation.significance import diebold_mariano
from ...storage.parquet import between
from ..job import Job

_SIDES = ("a", "b")
MOST_LEAD_GROUPS = 48


class Comparison(NamedTuple):
    """The scores of the series A and B. Names that end in `_a` and `_b` say whose each is."""

    overall: dict[str, Any]
    """`n`, the means `crps` and `mae`, the total `cost`, and the p-values of their differences."""
    by_lead: pd.DataFrame
    """The same for each of A's leads. Those of a long horizon are grouped."""
    verdict: str
    cautions: list[str]


def compare(a: Job, b: Job, start: int, end: int) -> Comparison:
    """Compare the published forecasts of the gates in [start, end)."""
    _check_comparable(a, b)
    pairs, cautions = _paired(a, b, start, end)
    if not np.allclose(pairs["outcome_a"], pairs["outcome_b"], rtol=1e-6):
        cautions.append("The two have different outcomes, and each is scored against its own.")
    if costs_differ := _cost_settings(a) != _cost_settings(b) and bool(
        a.series.costs and b.series.costs
    ):
        cautions.append("The two have different [costs], so their costs are left out.")
    lacking = pairs["cost_a"].isna() | pairs["cost_b"].isna() | costs_differ
    pairs.loc[lacking, ["cost_a", "cost_b"]] = np.nan
    rule = "crps"
    if not np.array_equal(a.series.published_levels, b.series.published_levels):
        cautions.append("The two publish different levels, so only their MAE can be compared.")
        rule = "mae"
    pairs["day"] = wall_clock(seconds_of(pairs["issued_at_a"]), a.series.time_zone) // DAY
    overlap = max(a.overlap_days, b.overlap_days)
    width = -(-int(np.ptp(pairs["lead_a"]) + 1) // MOST_LEAD_GROUPS)
    first_leads = pairs["lead_a"] - (pairs["lead_a"] - pairs["lead_a"].min()) % width
    by_lead = [{"lead": lead} | _summed(some, overlap) for lead, some in pairs.groupby(first_leads)]
    overall = _summed(pairs, overlap)
    return Comparison(overall, pd.DataFrame(by_lead), _verdict(a, b, overall, rule), cautions)


def _check_comparable(a: Job, b: Job) -> None:
    if a.series.name == b.series.name:
        raise BadInput(
            f"Both series are called {a.series.name!r}, so they share one folder of the store. "
            "Give the challenger a name of its own, and backfill it."
        )
    for key in ("kind", "step", "unit"):
        ours, theirs = getattr(a.series, key), getattr(b.series, key)
        if ours and theirs and ours != theirs:
            raise BadInput(
                f"{a.series.name} has {key} = {ours!r}, and {b.series.name} has {theirs!r}. "
                "Compare two series that forecast the same quantity."
            )


def _cost_settings(job: Job) -> Any:
    return job.series.costs and job.series.costs.model_dump(exclude={"currency"})


def _paired(a: Job, b: Job, start: int, end: int) -> tuple[pd.DataFrame, list[str]]:
    """Pair the forecasts of the same gate or, if no gate is shared, each interval's last ones."""
    ours, theirs = (
        _scores(job, start, end).add_suffix(f"_{s}") for job, s in zip((a, b), _SIDES, strict=True)
    )
    keys, cautions = ["issued_at", "target_start"], []
    if not ours["issued_at_a"].isin(theirs["issued_at_b"]).any():
        ours = ours.drop_duplicates("target_start_a", keep="last")
        theirs = theirs.drop_duplicates("target_start_b", keep="last")
        keys = ["target_start"]
        cautions.append(
            "The two share no gate, so each one's last forecast of an interval counts. The one "
            "with the later gate knows more."
        )
    pairs = ours.merge(theirs, left_on=[f"{k}_a" for k in keys], right_on=[f"{k}_b" for k in keys])
    if pairs.empty:
        raise BadInput(
            f"{a.series.name} and {b.series.name} have no scored interval in common. Backfill both "
            "over the same dates, or check --from and --to."
        )
    return pairs, cautions


def _scores(job: Job, start: int, end: int) -> pd.DataFrame:
    parts = []
    for path in job.store.files("scores", start, end):
        rows = between(job.store.read_file(path), "issued_at", start, end)
        parts.append(rows.filter(rows["forecaster"].to_numpy() == PUBLISHED).to_pandas())
    if not sum(map(len, parts)):
        raise BadInput(f"{job.series.name} has no scores in that time. Backfill it first.")
    scores = pd.concat(parts, ignore_index=True)
    scores = scores.assign(mae=(scores["median"] - scores["outcome"]).abs())
    return scores.reindex(
        columns=["issued_at", "target_start", "lead", "outcome", "crps", "mae", "cost"]
    )


def _summed(pairs: pd.DataFrame, overlap_days: int) -> dict[str, Any]:
    found: dict[str, Any] = {"n": len(pairs)}
    for score in ("crps", "mae", "cost"):
        a, b = (pairs[f"{score}_{side}"] for side in _SIDES)
        for side, values in zip(_SIDES, (a, b), strict=True):
            found[f"{score}_{side}"] = values.sum(min_count=1) if score == "cost" else values.mean()
        daily = (b - a).groupby(pairs["day"]).sum(min_count=1).to_numpy(float)
        found[f"{score}_p"] = float(diebold_mariano(daily[:, None], overlap_days).p[0])
    return found


def _verdict(a: Job, b: Job, overall: dict[str, Any], rule: str) -> str:
    ours, theirs, p = (overall[f"{rule}_{part}"] for part in ("a", "b", "p"))
    if ours == theirs:
        return f"{a.series.name} and {b.series.name} have the same {rule.upper()}."
    gap = f"{abs(theirs / ours - 1):.1%} " if ours else ""
    fact = (
        f"The {rule.upper()} of {b.series.name} is {gap}{'lower' if theirs < ours else 'higher'} "
        f"than that of {a.series.name}, on {overall['n']:,} forecasts."
    )
    if np.isnan(p):
        return f"{fact} Those are too few days to tell whether the difference is real."
    chance = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    if p >= 0.05:
        return f"{fact} The difference may well be chance ({chance})."
    better = (b if theirs < ours else a).series.name
    how = "is real" if p < 0.01 else "is probably real"
    return f"{fact} The difference {how} ({chance}): {better} is better."
