"""A series file in the making, and what `init` has to say about it."""

import glob
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Setting(NamedTuple):
    """One line of a series file."""

    key: str
    value: Any
    comment: str = ""


@dataclass
class Draft:
    """The settings of a series file in `folder`, by table, and the messages that go with them."""

    folder: Path
    tables: dict[str, list[Setting]] = field(default_factory=dict)
    inferred: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What will make the forecasts worse, unless the user acts."""
    data_end: int = 0
    """The moment at which the target's last value ends."""

    @property
    def text(self) -> str:
        """The series file as TOML, with its comments."""
        lines = ["# Written by `gridchorus init`. Check the lines that say ASSUMED."]
        for title, keys in self.tables.items():
            lines += ["", f"[{title}]"] * bool(title)
            lines += [
                f"{key} = {_toml(value)}" + f"  # {' '.join(comment.split())}" * bool(comment)
                for key, value, comment in keys
            ]
        return "\n".join(lines) + "\n"

    def assume(self, key: str, value: Any, why: str) -> Setting:
        """Record that a setting is a guess, and return it with `why` as its comment."""
        if (line := f"{key} = {_toml(value)}: {why}") not in self.assumed:
            self.assumed.append(line)
        return Setting(key, value, f"ASSUMED: {why}")

    def overrule(self, settings: dict[str, Any], title: str = "") -> None:
        """Put nested settings in the table `title`, in place of those that have the same keys."""
        for key, value in settings.items():
            inner = f"{title}.{key}".lstrip(".")
            if isinstance(value, dict) and any(
                f"{t}.".startswith(f"{inner}.") for t in self.tables
            ):
                self.overrule(value, inner)
            else:
                others = [one for one in self.tables.get(title, []) if one.key != key]
                self.tables[title] = [*others, Setting(key, value)]

    def path(self, files: list[Path]) -> Setting:
        """The setting `path` for some files: relative, unless they are far from the series file."""
        folder = self.folder
        near = [os.path.relpath(p, folder) if p.is_relative_to(folder.parent) else p for p in files]
        return Setting("path", one_or_list([glob.escape(Path(one).as_posix()) for one in near]))


def one_or_list(names: list[str]) -> str | list[str]:
    """The value of a setting that takes one name or a list."""
    return names[0] if len(names) == 1 else names


def quoted(names: list[str], most: int = 4) -> str:
    """Some names for a message, such as "'a', 'b' and 3 more"."""
    return ", ".join(map(repr, names[:most])) + f" and {len(names) - most} more" * (
        len(names) > most
    )


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_toml(k)} = {_toml(v)}' for k, v in value.items())} }}"
    if isinstance(value, np.ndarray | np.generic):
        return _toml(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)
