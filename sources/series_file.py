"""Read a series file."""

import glob
import tomllib
from pathlib import Path
from typing import Any

from ..configs.messages import validated
from ..configs.series import Series
from ..core.errors import BadInput
from .text import decode


def read_series(path: str | Path) -> Series:
    """The validated settings, with every path made absolute."""
    path = Path(path)
    if not path.is_file():
        raise BadInput(f"{path}: There is no such file. Give the path of a series file (TOML).")
    try:
        data = tomllib.loads(decode(path.read_bytes()))
    except tomllib.TOMLDecodeError as error:
        raise BadInput(f"{path}: This is not valid TOML: {error}. Correct that line.") from None
    folder, publish = path.resolve().parent, data.get("publish")
    _anchor({key: value for key, value in data.items() if key != "publish"}, folder)
    if isinstance(publish, dict) and isinstance(publish.get("path"), str):
        publish["path"] = str(folder / Path(publish["path"]).expanduser())
    return validated(Series, data, str(path))


def _anchor(node: Any, folder: Path) -> None:
    if isinstance(node, dict) and node.get("kind") in ("python", "chronos"):
        if isinstance(path := node.get("path", "." if node["kind"] == "python" else None), str):
            node["path"] = str(folder / Path(path).expanduser())
        return
    if isinstance(node, dict) and isinstance(node.get("path"), str):
        # The setting may be a glob; the folder around it is not.
        node["path"] = str(glob.escape(str(folder)) / Path(node["path"]).expanduser())
    for child in (
        node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    ):
        _anchor(child, folder)
