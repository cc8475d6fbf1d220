"""One series file for many series. Each has a *label*, which is its name in the data."""

import glob
import re
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from ..core.errors import BadInput, suggest
from .fields import Table
from .messages import validated

PLACE = "{series}"


class FleetKeys(Table):
    """The keys that turn a series file into a template for many series."""

    series: tuple[str | int, ...] | None = None
    """The labels, if they are listed. Each replaces "{series}" in the other settings."""
    series_column: str | None = None
    """The column of the target's file that says which series a row belongs to."""
    overrides: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """By label, the settings that differ for that series, or `skip = true`."""


@dataclass(frozen=True)
class Template:
    """A series file, split into its fleet keys and the settings that its series share."""

    keys: FleetKeys
    data: dict[str, Any]
    """The file without those keys."""

    @classmethod
    def of(cls, data: dict[str, Any], where: str) -> "Template":
        """Split a parsed series file. `where` names the file in error messages."""
        data, keys = dict(data), {}
        if isinstance(target := data.get("target"), dict) and "series_column" in target:
            data["target"] = dict(target)
            keys["series_column"] = data["target"].pop("series_column")
        keys |= {key: data.pop(key) for key in FleetKeys.model_fields if key in data}
        return cls(validated(FleetKeys, keys, where), data)

    @property
    def name(self) -> str:
        """The pattern of the series' names. It always contains "{series}"."""
        name = str(self.data.get("name", PLACE))
        return name if PLACE in name else f"{name}_{PLACE}"

    def name_of(self, label: str) -> str:
        """A series' name: from its overrides, or else the pattern filled with its label."""
        plain = re.sub(r"[^A-Za-z0-9_-]+", "_", label).strip("_")
        return self.overrides_of(label).get("name") or self.name.replace(PLACE, plain)

    def overrides_of(self, label: str) -> dict[str, Any]:
        """The settings that differ for one label; empty if none do."""
        return self.keys.overrides.get(label, {})

    def kept(self, labels: list[str], where: str) -> list[str]:
        """The labels that are not skipped. Raises BadInput if an override names no label."""
        for label in self.keys.overrides:
            if label not in labels:
                raise BadInput(
                    f"{where}: overrides: There is no {label!r}. {suggest(label, labels)}"
                )
        return [label for label in labels if self.overrides_of(label).get("skip") is not True]

    def filled(self, label: str, selector: dict[str, Any]) -> dict[str, Any]:
        """The settings of one series. `selector` are the `[target]` keys that select its data."""
        own = {key: value for key, value in self.overrides_of(label).items() if key != "skip"}
        data = _merged(_merged(self.data, {"target": selector}), own)
        # Delivery fills in the series' name by itself.
        filled = {
            key: one if key == "publish" else _with(label, one, key) for key, one in data.items()
        }
        return filled | {"name": self.name_of(label)}


def _merged(base: Any, over: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(over, dict)):
        return over
    return base | {key: _merged(base.get(key), value) for key, value in over.items()}


def _with(label: str, node: Any, key: str) -> Any:
    if isinstance(node, dict) and "database_env" in node and isinstance(node.get("query"), str):
        # A label is bound as a value, and never becomes part of the SQL.
        rest = _with(label, {name: one for name, one in node.items() if name != "query"}, key)
        query = node["query"].replace(f"'{PLACE}'", ":series")
        bound = {"parameters": {"series": label}} if ":series" in query else {}
        return _merged(bound, rest) | {"query": query}
    if isinstance(node, dict):
        return {name: _with(label, child, name) for name, child in node.items()}
    if isinstance(node, list):
        return [_with(label, child, key) for child in node]
    if isinstance(node, str):
        return node.replace(PLACE, glob.escape(label) if key == "path" else label)
    return node
