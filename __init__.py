"""Scheduled probabilistic forecasts of electricity load and carbon prices.

The names in `__all__` are the public Python API. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .aggregators.batch import combine as combine
    from .aggregators.stepwise import Aggregator as Aggregator
    from .core.errors import BadInput as BadInput
    from .core.errors import GridchorusError as GridchorusError
    from .core.errors import NotEnoughHistory as NotEnoughHistory
    from .evaluation.hindsight import hindsight as hindsight
    from .evaluation.scoring import crps_classes as crps_classes
    from .evaluation.scoring import crps_ensemble as crps_ensemble
    from .evaluation.scoring import crps_quantiles as crps_quantiles
    from .experts.base import Fitted as Fitted
    from .monitor.notebook import open as open
    from .pipeline.check_expert import check_expert as check_expert
    from .pipeline.fleet.backtest import backtest as backtest
    from .pipeline.fleet.next_forecast import forecast as forecast

__version__ = "0.4.3"

_HOMES = {
    "aggregators.batch": ["combine"],
    "aggregators.stepwise": ["Aggregator"],
    "core.errors": ["BadInput", "GridchorusError", "NotEnoughHistory"],
    "experts.base": ["Fitted"],
    "pipeline.fleet.backtest": ["backtest"],
    "pipeline.fleet.next_forecast": ["forecast"],
    "monitor.notebook": ["open"],
    "pipeline.check_expert": ["check_expert"],
    "evaluation.hindsight": ["hindsight"],
    "evaluation.scoring": ["crps_classes", "crps_ensemble", "crps_quantiles"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)  # pyright: ignore


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
