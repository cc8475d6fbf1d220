"""Which series a file has stood for, so that they are known when it can no longer be read."""

from pathlib import Path

from pydantic import TypeAdapter

from ...configs.fields import digest
from ..backends.location import open_folder

_NAMES = TypeAdapter(list[str])


def roster(location: str, fleet: str) -> list[str]:
    """Every label that a fleet has had. They go on when its data are unreadable or lack one."""
    return _read(location, digest(fleet))


def keep_roster(location: str, fleet: str, labels: list[str]) -> None:
    """Add labels to a fleet's roster."""
    if set(labels) - set(before := roster(location, fleet)):
        _write(location, digest(fleet), list(dict.fromkeys([*before, *labels])))


def names_of_file(location: str, file: Path) -> list[str]:
    """The series that a series file stood for at its last run."""
    return _read(location, _file_key(file))


def keep_names_of_file(location: str, file: Path, names: list[str]) -> list[str]:
    """Record which series a series file stands for. Return those that it stood for before."""
    if names != (before := names_of_file(location, file)):
        _write(location, _file_key(file), names)
    return before


def _file_key(file: Path) -> str:
    return f"file-{digest(str(file.resolve()))}"


def _read(location: str, key: str) -> list[str]:
    return open_folder(location).read_or(f"_fleets/{key}.json", _NAMES.validate_json, [])


def _write(location: str, key: str, items: list[str]) -> None:
    open_folder(location).below("_fleets").write(f"{key}.json", _NAMES.dump_json(items))
