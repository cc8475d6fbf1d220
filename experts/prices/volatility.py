"""Fits GARCH and EGARCH with `arch`, checks the results, and runs the variance forward.

`arch` only warns when a fit fails, and left to itself EGARCH fails on about one day in five: its
likelihood is highest where the recursion is unstable. So the search is kept out of there, every
result is checked, and other starts are tried.
"""

import warnings
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import FitFailed

MEAN_ABS_NORMAL = float(np.sqrt(2 / np.pi))  # of a standard normal value
VARIANCE_BOUNDS = LOWEST, HIGHEST = 0.01, 100.0  # what is believable, where the sample's is 1


def next_variance(parameters: Floats, variance: Any, error: Any) -> Any:
    """The next variance, from the last variance v and error e. Both may be arrays.

      GARCH, 3 parameters:   omega + alpha * e² + beta * v
      EGARCH, 4 parameters:  exp(omega + alpha * (|z| - E|z|) + gamma * z + beta * ln v)

    Here z = e / sqrt(v).
    """
    if len(parameters) == 3:
        omega, alpha, beta = parameters
        return omega + alpha * error**2 + beta * variance
    omega, alpha, gamma, beta = parameters
    z = error / variance**0.5
    logarithm = omega + (alpha * (abs(z) - MEAN_ABS_NORMAL) + gamma * z) + beta * np.log(variance)
    # One wild price must not send the exponential to infinity.
    return np.exp(np.minimum(logarithm, np.log(HIGHEST)))


def variance_after(parameters: Floats, errors: Floats) -> float:
    """The variance after `errors` (day,). Like `arch`, it starts from a mean of the first 75."""
    first = errors[:75] ** 2
    variance = max(float(np.average(first, weights=0.94 ** np.arange(len(first)))), LOWEST)
    values: Any = parameters.tolist()  # plain floats are much quicker in a loop
    for error in errors.tolist():
        variance = next_variance(values, variance, error)
    return float(variance)


def fit_volatility(
    moves: Floats, exponential: bool = False, student_t: bool = False, zero_mean: bool = False
) -> tuple[float, Floats, float]:
    """Fit GARCH(1,1), or EGARCH(1,1) if `exponential`, to `moves` (day,) by maximum likelihood.

    Returns the mean (0 with `zero_mean`), the parameters of `next_variance`, and the degrees of
    freedom nu (infinite without `student_t`). Raises FitFailed if none of four starts gives a
    believable fit.
    """
    model = _model(moves, exponential, student_t, zero_mean)
    problem = ""
    for alpha, persistence in [(0.1, 0.95), (0.05, 0.99), (0.2, 0.8), (0.05, 0.3)]:
        garch = [1 - persistence, alpha, persistence - alpha]
        initial = [0, 1.5 * alpha, 0, persistence] if exponential else garch
        start = np.array([*[0.0] * (not zero_mean), *initial, *[6.0] * student_t])
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            result = model.fit(disp="off", starting_values=start, tol=1e-3, show_warning=False)
        found = np.asarray(result.params)
        mean, parameters = (0.0, found) if zero_mean else (float(found[0]), found[1:])
        parameters, nu = (parameters[:-1], float(found[-1])) if student_t else (parameters, np.inf)
        if result.convergence_flag or not np.isfinite(found).all():
            problem = "The optimiser did not converge."
        elif abs(mean) > 1 or not LOWEST < variance_after(parameters, moves - mean) < HIGHEST:
            problem = "The forecast of the variance is not believable."
        else:
            return mean, parameters, nu
    raise FitFailed(problem)


def _model(moves: Floats, exponential: bool, student_t: bool, zero_mean: bool) -> Any:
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

    return (arch.ZeroMean if zero_mean else arch.ConstantMean)(
        moves,
        volatility=StableEgarch(1, 1, 1) if exponential else Garch(1, 0, 1),
        distribution=StudentsT() if student_t else arch.Normal(),
        rescale=False,
    )
