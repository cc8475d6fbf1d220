"""Volatility fits from `arch` that can be trusted, and their recursions.

`arch` only warns when a fit fails, and left to itself EGARCH fails on about one day in five: its
likelihood is highest where the recursion is unstable. So the search is kept out of there, every
result is checked, and other starts are tried.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import FitFailed

MEAN_SIZE = float(np.sqrt(2 / np.pi))  # of a standard normal value
VARIANCES = (0.01, 100.0)  # what is believable, where the sample's is 1


def next_variance(parameters: Floats, variance: Any, error: Any) -> Any:
    """One step of GARCH (omega, alpha, beta) or of EGARCH (omega, alpha, gamma, beta)."""
    if len(parameters) == 3:
        return parameters[0] + parameters[1] * error**2 + parameters[2] * variance
    z = error / variance**0.5
    shock = parameters[1] * (abs(z) - MEAN_SIZE) + parameters[2] * z
    logarithm = parameters[0] + shock + parameters[3] * np.log(variance)
    # One wild price must not send the exponential to infinity.
    return np.exp(np.minimum(logarithm, np.log(VARIANCES[1])))


def variance_after(parameters: Floats, errors: Floats) -> float:
    """The variance of the next error, starting as `arch` does from the first ones' size."""
    first = errors[:75] ** 2
    variance = max(float(np.average(first, weights=0.94 ** np.arange(len(first)))), VARIANCES[0])
    values: Any = parameters.tolist()  # plain floats are much quicker in a loop
    for error in errors.tolist():
        variance = next_variance(values, variance, error)
    return float(variance)


def fit_volatility(
    moves: Floats, exponential: bool, heavy: bool, centred: bool
) -> tuple[float, Floats, float]:
    """The mean, the recursion's parameters, and the degrees of freedom (infinite if normal)."""
    model = _model(moves, exponential, heavy, centred)
    problem = ""
    for recursion in _starts(exponential):
        start = np.array([*[0.0] * (not centred), *recursion, *[6.0] * heavy])
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            result = model.fit(disp="off", starting_values=start, tol=1e-3, show_warning=False)
        found = np.asarray(result.params)
        mean, parameters = (0.0, found) if centred else (float(found[0]), found[1:])
        parameters, freedom = (parameters[:-1], float(found[-1])) if heavy else (parameters, np.inf)
        if result.convergence_flag or not np.isfinite(found).all():
            problem = "The optimiser did not converge."
        elif (
            abs(mean) > 1
            or not VARIANCES[0] < variance_after(parameters, moves - mean) < VARIANCES[1]
        ):
            problem = "The forecast of the variance is not believable."
        else:
            return mean, parameters, freedom
    raise FitFailed(problem)


def _starts(exponential: bool) -> Iterator[list[float]]:
    for shock, memory in [(0.1, 0.95), (0.05, 0.99), (0.2, 0.8), (0.05, 0.3)]:
        yield [0, 1.5 * shock, 0, memory] if exponential else [1 - memory, shock, memory - shock]


def _model(moves: Floats, exponential: bool, heavy: bool, centred: bool) -> Any:
    from arch import univariate as arch

    class StableEgarch(arch.EGARCH):
        def bounds(self, resids: Any) -> list[tuple[float, float]]:
            return [(-3, 3), (0, 1), (-0.5, 0.5), (0, 0.999)]

        def constraints(self) -> tuple[Any, Any]:
            # alpha >= |gamma|: no shock may lower the variance the more, the larger it is.
            return np.array([[0.0, 1, 1, 0], [0, 1, -1, 0]]), np.zeros(2)

    # `arch` differentiates each constraint numerically, and most of them only repeat its bounds.
    class Garch(arch.GARCH):
        def constraints(self) -> tuple[Any, Any]:
            return np.array([[0.0, -1, -1]]), np.array([-1.0])

    class StudentsT(arch.StudentsT):
        def constraints(self) -> tuple[Any, Any]:
            return np.empty((0, 1)), np.empty(0)

    return (arch.ZeroMean if centred else arch.ConstantMean)(
        moves,
        volatility=StableEgarch(1, 1, 1) if exponential else Garch(1, 0, 1),
        distribution=StudentsT() if heavy else arch.Normal(),
        rescale=False,
    )
