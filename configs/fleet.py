"""One series file for many series. Each has a *label*, which is its name in the data."""

import glob
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated, Any

from pydantic import Field

from ..core.errors import BadInput, suggest
from .fields import Table
from .messages import validated

PLACE = "{series}"
_OF_A_SUM = ("delay", "stale_after", "exclude", "trust")
"""The keys of `[target]` that a total takes from the template."""


class FleetKeys(Table):
    """The keys that turn a series file into a template for many series."""

    series: tuple[str | int, ...] | None = None
    """The labels, if they are listed. Each replaces "{series}" in the other settings."""
    series_column: str | None = None
    """The column of the target's file that says which series a row belongs to."""
    overrides: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """By label, the settings that differ for that series, or `skip = true`."""
    totals: dict[str, str | Annotated[tuple[str | int, ...], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    """By its label, the labels that each total is the sum of. They may be patterns, such as "*"."""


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
            if label not in (*labels, *self.keys.totals):
                raise BadInput(
                    f"{where}: overrides: There is no {label!r}. {suggest(label, labels)}"
                )
        return [label for label in labels if self.overrides_of(label).get("skip") is not True]

    def filled(self, label: str, selector: dict[str, Any]) -> dict[str, Any]:
        """The settings of one series. `selector` are the `[target]` keys that select its data."""
        own = {key: value for key, value in self.overrides_of(label).items() if key != "skip"}
        data = _merged(_merged(self.data, {"target": selector}), own)
        if (
            isinstance(shared := self.data.get("adjustments"), list)
            and data["adjustments"] is not shared
        ):
            data["adjustments"] = [*shared, *_as_list(data["adjustments"])]
        # Delivery fills in the series' name by itself.
        filled = {
            key: one if key == "publish" else _with(label, one, key) for key, one in data.items()
        }
        name, title = self.name_of(label), self.name.replace(PLACE, label)
        # A name has only ASCII letters, so pages show the label as it is written.
        written = {} if title == name or "name" in own else {"title": title[:200]}
        return written | filled | {"name": name}

    def members_of(self, total: str, labels: list[str], outer: tuple[str, ...] = ()) -> list[str]:
        """Which `labels` a total is the sum of. A total in its list stands for its members."""
        if total in labels or total in outer:
            fault = "is the label of a series too" if total in labels else "contains itself"
            raise BadInput(f"totals: {total!r} {fault}. Give it another label, or other members.")
        wanted, found = self.keys.totals[total], set()
        for one in map(str, [wanted] if isinstance(wanted, str) else wanted):
            if one in self.keys.totals:
                some = self.members_of(one, labels, (*outer, total))
            else:
                some = [label for label in labels if one in (label, self.name_of(label))]
                some = some or [label for label in labels if fnmatchcase(label, one)]
            if not some:
                raise BadInput(f"totals.{total}: There is no {one!r}. {suggest(one, labels)}")
            found.update(some)
        return [label for label in labels if label in found]

    def filled_total(self, total: str, members: list[str]) -> dict[str, Any]:
        """The settings of a total: the template's, as far as they can hold for several series.

        An input whose `column` has "{series}" gets the columns of all members, as its stations. Any
        other "{series}" in an input stands for the first member. An expert with one is left out,
        and so are costs. It has every member's adjustments that add, and the factors of all.
        """
        data, of_members = dict(self.data), [self.filled(label, {}) for label in members]
        target = given if isinstance(given := data.get("target"), dict) else {}
        data["target"] = {key: target[key] for key in _OF_A_SUM if key in target}
        data["target"]["members"] = [self.name_of(label) for label in members]
        for key in ("floor", "ceiling"):
            data.pop(key, None)
            if all(isinstance(one.get(key), int | float) for one in of_members):
                data[key] = sum(one[key] for one in of_members)
        for key in data.keys() & {"inputs", "weather"}:
            data[key] = _with(members[0], _with_all_columns(members, data[key]), key)
        if "adjustments" in self.overrides_of(total):
            raise BadInput(
                f"overrides.{total}: A total is the sum of its members, and has their adjustments. "
                "Move this one to a member."
            )
        data["adjustments"] = _adjustments_of_sum(of_members)
        if _with("", data.get("costs"), "") != data.get("costs"):
            del data["costs"]
        if isinstance(experts := data.pop("experts", None), list):
            shared = [one for one in experts if _with("", one, "") == one]
            data |= {"experts": shared} if shared else {}
        return Template(self.keys, data | {"name": self.name}).filled(total, {})


def _adjustments_of_sum(members: list[dict[str, Any]]) -> list[Any]:
    lists = [_as_list(one.get("adjustments", [])) for one in members]
    added = [one for some in lists for one in some if isinstance(one, dict) and "add" in one]
    return added + [one for one in lists[0] if one not in added and all(one in s for s in lists)]


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _with_all_columns(labels: list[str], node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    node = {name: _with_all_columns(labels, child) for name, child in node.items()}
    if PLACE in str(columns := node.get("column")):
        filled = (_with(label, one, "column") for label in labels for one in _as_list(columns))
        return node | {"column": list(dict.fromkeys(filled))}
    return node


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
