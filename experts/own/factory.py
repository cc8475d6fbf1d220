"""Experts that users write, named in a series file as "module:Factory"."""

import os
import sys
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from ...configs.experts import Python
from ...configs.fields import digest
from ...core.errors import BadInput
from ...core.history import History
from ..base import Expert
from .isolated import Isolated
from .regressor import Regressor


class OwnExpert(Expert):
    """Any object with `fit(history, at)`, whose result has `predict(history, gates, leads)`."""

    gives_points = True

    def __init__(self, wrapped: Any) -> None:
        self.wrapped = wrapped
        self.fitted = getattr(wrapped, "fitted", None)
        self.together = bool(getattr(wrapped, "together", False))
        source = getattr(sys.modules.get(type(wrapped).__module__), "__file__", None)
        if source and Path(source).is_file():
            self.revision = digest(Path(source).read_bytes().hex())

    def fit(self, history: History, at: int) -> Any:
        """Call the user's `fit`."""
        return self.wrapped.fit(history, at)


def as_expert(made: Any) -> Expert:
    """Wrap a user's object, a scikit-learn regressor or anything with `fit`, as an `Expert`."""
    if hasattr(made, "get_params") and hasattr(made, "predict"):
        return Regressor(made)
    if not callable(getattr(made, "fit", None)):
        raise BadInput(f"A {type(made).__name__} has no method fit(history, at). Add one.")
    return OwnExpert(made)


def from_factory(settings: Python) -> Expert:
    """Make the expert that `factory` names, in a child process if one can import its module."""
    expert = _made_here(settings)
    module = sys.modules[settings.factory.partition(":")[0]]
    in_script_or_notebook = module.__name__ == "__main__" or module.__spec__ is None
    if in_script_or_notebook or os.name != "posix":
        return expert
    code = getattr(module, "__file__", None) or module.__name__
    return Isolated(expert, partial(_made_here, settings), code, settings.timeout)


def _made_here(settings: Python) -> Expert:
    module, _, name = settings.factory.partition(":")
    if settings.path not in sys.path:
        sys.path.append(settings.path)
    try:
        return as_expert(getattr(import_module(module), name)(**settings.options))
    except Exception as error:  # it is the user's code
        raise BadInput(
            f"factory = {settings.factory!r} failed with {type(error).__name__}: {error}. "
            f"Install the module or put it in {settings.path}, and check the `options`."
        ) from None
