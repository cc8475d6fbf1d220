"""Read a series file."""

import glob
import tomllib
from pathlib import Path
from typing import Any

from ..configs.fleet import Template
from ..core.errors import BadInput
from .reader.formats.text import decode, detect_encoding


def series_files(path: Path) -> list[Path]:
    """Return the series files in a folder, or `path` itself if it is not a folder."""
    if not path.is_dir():
        return [path]
    if files := sorted(path.glob("[!.]*.toml")):
        return files
    raise BadInput(f"{path}: The folder has no series files (*.toml). Give one that has.")


def read_text(path: Path) -> tuple[str, str]:
    """Return a series file's text, and its encoding."""
    if not path.is_file():
        raise BadInput(f"{path}: There is no such file. Give the path of a series file (TOML).")
    content = path.read_bytes()
    encoding = detect_encoding(str(path), content, remedy="save it with the encoding UTF-8")
    return decode(str(path), content, encoding), encoding


def read_template(path: Path) -> Template:
    """Return a series file's settings, not yet validated, with every path made absolute."""
    try:
        data = tomllib.loads(read_text(path)[0])
    except tomllib.TOMLDecodeError as error:
        raise BadInput(f"{path}: This is not valid TOML: {error}. Correct that line.") from None
    _make_paths_absolute(data, path.resolve().parent, "")
    return Template.of(data, str(path))


def _make_paths_absolute(node: Any, folder: Path, key: str) -> None:
    if isinstance(node, list):
        for child in node:
            _make_paths_absolute(child, folder, key)
    if not isinstance(node, dict) or key in ("where", "options"):
        return
    if node.get("kind") == "python":
        node.setdefault("path", ".")
    if "path" in node:
        is_glob = key != "publish" and node.get("kind") not in ("python", "chronos")
        # The setting may be a glob; the folder around it is not.
        node["path"] = _absolute(node["path"], glob.escape(str(folder)) if is_glob else str(folder))
    if key == "calendar" and "days" in node:
        node["days"] = _absolute(node["days"], str(folder))
    for name, child in node.items():
        _make_paths_absolute(child, folder, name)


def _absolute(path: Any, folder: str) -> Any:
    if isinstance(path, list):
        return [_absolute(one, folder) for one in path]
    if isinstance(path, str) and "://" in path:
        raise BadInput(f"path = {path.partition('://')[0]}://… is an address. Give it as `url`.")
    return str(folder / Path(path).expanduser()) if isinstance(path, str) else path
