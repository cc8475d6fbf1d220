"""Read a series file."""

import glob
import tomllib
from pathlib import Path
from typing import Any

from ..configs.messages import validated
from ..configs.series import Series
from ..core.errors import BadInput
from .reader.text import decode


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
    if isinstance(node, dict) and "path" in node:
        node["path"] = _anchored(node["path"], folder)
    for child in (
        (child for key, child in node.items() if key != "where")
        if isinstance(node, dict)
        else node
        if isinstance(node, list)
        else ()
    ):
        _anchor(child, folder)


def _anchored(path: Any, folder: Path) -> Any:
    if isinstance(path, list):
        return [_anchored(one, folder) for one in path]
    if isinstance(path, str) and "://" in path:
        raise BadInput(f"path = {path.partition('://')[0]}://… is an address. Give it as `url`.")
    # The setting may be a glob; the folder around it is not.
    return (
        str(glob.escape(str(folder)) / Path(path).expanduser()) if isinstance(path, str) else path
    )
