"""The guarantee of AA and WA on the regret against each expert (V'yugin and Trunov)."""

from dataclasses import dataclass

import numpy as np

from ..configs.series import Series
from ..core.arrays import Floats, Ints

_FACTORS = {"aa": 0.5, "wa": 2.0}


@dataclass(frozen=True)
class RegretBound:
    """The most regret that AA or WA can have against an expert, in the target's unit.

    After T outcomes of one lead, with K experts and fixed share α, it is (ln K - T ln(1 - α)) / η.
    For outcomes in [a, b], 1 / η is (b - a) / 2 for AA, and 2 (b - a) for WA.
    """

    experts: tuple[str, ...]
    scale: float = np.nan
    """1 over the learning rate; NaN where the settings give no guarantee."""
    fixed_share: float = 0
    prompt_leads: int = 0
    """The leads whose outcome is known by the next gate. Only those have a bound."""
    leads: int = 1

    @classmethod
    def of(cls, series: Series, experts: list[str]) -> "RegretBound":
        """Return the bound for a series that mixes these experts, if its settings give one.

        That takes `aa` or `wa` with `bounds`, one candidate, and no prior, recalibration or
        transform.
        """
        settings, schedule = series.aggregator, series.frame.schedule
        first, *others = settings.candidates()
        is_plain = not (others or first.prior or settings.recalibrate or series.frame.transform.log)
        if first.method not in _FACTORS or not first.bounds or not is_plain or schedule.is_far:
            return cls(())
        wait = schedule.every - series.target.delay - settings.learn_after
        prompt = wait // schedule.grid.step * isinstance(schedule.horizon, int)
        scale = _FACTORS[first.method] * (first.bounds[1] - first.bounds[0])
        return cls(tuple(dict.fromkeys(experts)), scale, first.fixed_share, prompt, schedule.lanes)

    def by_lead(self, names: list[str], leads: Ints, rounds: Floats) -> Floats:
        """Return (forecaster, lead) bounds, NaN where none holds. `rounds` is each lead's T."""
        with np.errstate(divide="ignore", invalid="ignore"):
            cost = np.log(len(self.experts)) - rounds * np.log1p(-self.fixed_share)
        holds = np.isin(names, self.experts)[:, None] & (leads <= self.prompt_leads)
        return np.where(holds, self.scale * cost, np.nan)

    def overall(self, names: list[str], rounds: float) -> Floats:
        """Return (forecaster,) bounds summed over leads, which share `rounds` equally."""
        leads = np.arange(self.leads) + 1
        return self.by_lead(names, leads, np.full(self.leads, rounds / self.leads)).sum(axis=1)
