"""Online choice of a method's options (Berrisch and Ziel, "CRPS Learning")."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...configs.aggregator import CDF_METHODS, Candidate, Options
from ...configs.fields import digest
from ...core.arrays import Arrays, Floats, Ints, Mask, nest, unnest
from ...core.compiled import compiled, threads
from ...core.errors import BadInput, suggest
from ..plan import Plan
from .mixtures import MixtureRule
from .regression import RegressionRule
from .regret import RegretRule
from .rule import ExpertMatch, Rounds, Rule

WORTH_THREADS = 500_000  # with fewer weights to compute in one call, threads do not pay


class CandidateSet:
    """One `Rule` for each *candidate*, that is, each combination of the options given as lists.

    Every candidate learns on its own. Each forecast is that of the candidate with the least pinball
    loss so far. Without lists there is just one.
    """

    def __init__(
        self, options: Options, names: list[str], levels: Floats, ensemble: bool = False
    ) -> None:
        self.candidates, self.levels = options.candidates(), levels
        self.rules = [_rule(candidate, names, levels, ensemble) for candidate in self.candidates]
        self.losses, self.discount = np.zeros(len(self.rules)), 1 - options.grid_forget
        self._sizes = {"forecasts": len(levels), "shares": len(names)}

    def empty_outputs(self, rows: int) -> Arrays:
        """Make the `forecasts` and `shares` that `run` fills in, each (candidate, row, ...)."""
        return {name: np.zeros((len(self.rules), rows, size)) for name, size in self._sizes.items()}

    def run(self, plan: Plan, rounds: Rounds, weights: Floats) -> Ints:
        """Do `Rule.run` for every candidate, and return the one chosen for each row of `weights`.

        `rounds.forecasts` and `rounds.shares` have an axis of candidates in front, as made by
        `empty_outputs`. `weights` gets those of the chosen candidates.
        """
        if len(self.rules) == 1:
            self.rules[0].run(plan, _of_candidate(rounds, 0), weights)
            return np.zeros(len(weights), np.int64)
        each = np.empty((len(self.rules), *weights.shape))
        losses = np.empty((len(self.rules), len(plan.rows)))

        def run_some(indices: range) -> None:
            for c in indices:
                self.rules[c].run(plan, _of_candidate(rounds, c), each[c])
                _pinball(plan, rounds.forecasts[c], rounds.outcomes, self.levels, losses[c])

        if (cores := threads.get()) > 1 and each.size >= WORTH_THREADS:
            with ThreadPoolExecutor(cores) as pool:
                list(pool.map(run_some, (range(i, len(each), cores) for i in range(cores))))
        else:
            run_some(range(len(each)))
        chosen = _leaders(plan.learns, losses, self.losses, self.discount)[: len(weights)]
        weights[:] = each[chosen, np.arange(len(weights))]
        return chosen

    def save(self) -> Arrays:
        """Return a copy of each candidate's loss and state."""
        saved: Arrays = {"losses": self.losses.copy()}
        for c, rule in enumerate(self.rules):
            saved |= nest(str(c), {name: array.copy() for name, array in rule.state.items()})
        return saved

    def restore(self, saved: Arrays, match: ExpertMatch) -> None:
        """Resume from what `save` returned, with the experts in today's order."""
        self.losses = saved["losses"].copy()
        for c, rule in enumerate(self.rules):
            rule.restore(unnest(str(c), saved), match)


def state_layout(options: Options) -> str:
    """Return a text that changes whenever options make a saved state unusable.

    It covers the method, the number of candidates, the basis and the window. Other options may
    change without losing what was learned.
    """
    kept = [(c.method, c.basis, c.basis_degree, c.window) for c in options.candidates()]
    return f"{options.method} with {len(kept)} candidates ({digest(repr(kept))})"


def _of_candidate(rounds: Rounds, c: int) -> Rounds:
    return rounds._replace(forecasts=rounds.forecasts[c], shares=rounds.shares[c])


def _rule(candidate: Candidate, names: list[str], levels: Floats, ensemble: bool) -> Rule:
    prior = _prior(candidate, names)
    if candidate.method in CDF_METHODS:
        return MixtureRule(candidate, prior, levels, ensemble)
    if ensemble:
        raise BadInput(f"ensemble=True needs one of the methods {', '.join(CDF_METHODS)}.")
    kind = RegressionRule if candidate.method.startswith("qr") else RegretRule
    return kind(candidate, prior, levels)


def _prior(candidate: Candidate, names: list[str]) -> Floats:
    prior = candidate.prior or {}
    if isinstance(prior, dict):
        for name in prior.keys() - set(names):
            raise BadInput(f"prior names {name!r}, which is no expert. {suggest(name, names)}")
        return np.array([prior.get(name, 1.0) for name in names])
    if len(prior) != len(names):
        raise BadInput(
            f"prior has {len(prior)} weights. Give one for each of {len(names)} experts."
        )
    return np.array(prior)


@compiled
def _pinball(plan: Plan, forecasts: Floats, outcomes: Floats, levels: Floats, out: Floats) -> None:
    """Write the mean pinball loss of each event that learns into `out`, (event,)."""
    for event, row in enumerate(plan.rows):
        if plan.learns[event]:
            total = 0.0
            for p in range(len(levels)):
                miss = outcomes[row] - forecasts[row, p]
                total += miss * (levels[p] - (1.0 if miss < 0 else 0.0))
            out[event] = total / len(levels)


@compiled
def _leaders(learns: Mask, losses: Floats, totals: Floats, discount: float) -> Ints:
    """The candidate with the least loss at each forecast, and at the end. Ties go to the first."""
    chosen, nth = np.empty(len(learns) + 1, np.int64), 0
    for event in range(len(learns)):
        if not learns[event]:
            chosen[nth], nth = totals.argmin(), nth + 1
        elif np.isfinite(losses[0, event]):
            for c in range(len(totals)):
                totals[c] = discount * totals[c] + losses[c, event]
    chosen[nth] = totals.argmin()
    return chosen
