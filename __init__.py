"""Scheduled probabilistic forecasts of electricity load and carbon prices.

The names in `__all__` are the public Python API. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .aggregators.batch import combine
    from .aggregators.stepwise import Aggregator
    from .core.errors import BadInput, GridchorusError, NotEnoughHistory
    from .evaluation.hindsight import hindsight
    from .evaluation.scoring import crps_classes, crps_ensemble, crps_quantiles
    from .experts.base import Fitted
    from .pipeline.check_expert import check_expert
    from .pipeline.fleet.backtest import backtest

__version__ = "0.2.0"
__all__ = [
    "Aggregator",
    "BadInput",
    "Fitted",
    "GridchorusError",
    "NotEnoughHistory",
    "backtest",
    "check_expert",
    "combine",
    "crps_classes",
    "crps_ensemble",
    "crps_quantiles",
    "hindsight",
]

_HOMES = {
    "aggregators.batch": ["combine"],
    "aggregators.stepwise": ["Aggregator"],
    "core.errors": ["BadInput", "GridchorusError", "NotEnoughHistory"],
    "experts.base": ["Fitted"],
    "pipeline.fleet.backtest": ["backtest"],
    "pipeline.check_expert": ["check_expert"],
    "evaluation.hindsight": ["hindsight"],
    "evaluation.scoring": ["crps_classes", "crps_ensemble", "crps_quantiles"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
