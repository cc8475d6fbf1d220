"""Checks on what a caller hands to the engine. Each error names its argument."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..configs.aggregator import Options
from ..configs.messages import validated
from ..core.arrays import Floats, Ints
from ..core.checks import numbers
from ..core.errors import BadInput


def checked_options(method: str, options: dict[str, Any]) -> Options:
    """Validate the keyword options of `combine`. An option that is None keeps its default."""
    plain = {name: _plain(value) for name, value in options.items() if value is not None}
    if isinstance(basis := options.get("basis"), np.ndarray) and basis.ndim == 2:
        plain["basis"] = [plain["basis"]]  # one matrix, not a grid of its rows
    return validated(Options, plain | {"method": method}, "")


def checked_delay(delay: ArrayLike, steps: int) -> Ints:
    """Turn one delay, or one for each step, into (steps,) whole numbers of at most `steps`."""
    values = numbers("delay", delay, (steps,) if np.ndim(delay) else ())
    if not (np.isfinite(values) & (values >= 0) & (values == np.floor(values))).all():
        raise BadInput(f"delay must be a whole number of steps, 0 or more; found {delay!r}.")
    return np.broadcast_to(values.clip(max=steps).astype(np.int64), steps)


def contiguous(values: Floats) -> Floats:
    """Return writable float64 in C order, as the compiled loops need. It copies only if it must."""
    return np.require(values, np.float64, ["C", "W"])


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value
