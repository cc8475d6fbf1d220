"""Write docs/api.md from the docstrings.

python docs/scripts/api_reference.py
"""

import dataclasses
import inspect
import re
import textwrap
from pathlib import Path

import gridchorus
from gridchorus.core.history import Frame, History
from gridchorus.core.time.calendar import Calendar
from gridchorus.core.time.grid import Grid

PAGE = Path(__file__).resolve().parent.parent / "api.md"

INTRODUCTION = """\
# Python API

<!-- Made from the docstrings by docs/scripts/api_reference.py. Edit those, and run it. -->

These are the public names of `import gridchorus`. Every other module is internal. The examples
assume `import numpy as np`, and that the name they show has been imported from `gridchorus`.
"""
HISTORY_INTRODUCTION = """\
## What an expert may use of `history`

[Your own expert](own-experts.md) gets its data through the argument `history`. Times are seconds
since 1970 UTC, and a *slot* is the number of an interval. Beside the methods below,
`history.frame.levels` has the levels to answer for, and `history.seed` is the seed for random
choices in `fit`.
"""
HISTORY = {
    "history.values": History.values,
    "history.newest": History.newest,
    "history.latest": History.latest,
    "history.training_slots": History.training_slots,
    "history.frame.slots": Frame.slots,
    "history.frame.days_before": Frame.days_before,
    "history.frame.local": Frame.local,
    "history.frame.grid.start": Grid.start,
    "history.frame.calendar.is_holiday": Calendar.is_holiday,
}


def call(name: str, function: object) -> str:
    """How it is called, with defaults but without types."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    line = f"{name}{inspect.Signature(parameters)}"
    return "```text\n" + textwrap.fill(line, 96, subsequent_indent="    ") + "\n```"


def prose(thing: object) -> str:
    """The docstring as Markdown."""
    before, _, example = (inspect.getdoc(thing) or "").partition("\nExample:\n")
    text = f"{before}\nExample:\n\n{textwrap.dedent(example)}" if example else before
    markdown = "\n\n".join(map(_paragraph, text.split("\n\n")))
    return markdown.replace("\n```\n\n```text\n", "\n\n")


def _paragraph(text: str) -> str:
    """An example or an indented formula becomes a block of code, and `Args:` becomes a list."""
    head, _, rest = text.partition("\n")
    if head.startswith((">>> ", "    ")):
        return f"```text\n{textwrap.dedent(text)}\n```"
    if head in ("Args:", "Attributes:", "Raises:"):
        rest = re.sub(r"(?m)^    (\S.*?): ", r"    - `\1`: ", rest)
    elif head not in ("Returns:", "Example:"):
        return text
    return f"**{head.replace('Args', 'Arguments')}**\n\n{textwrap.dedent(rest)}".rstrip()


def section(name: str, thing: object, marks: str = "##") -> list[str]:
    parts = [f"{marks} `{name}`"]
    if not inspect.isclass(thing):
        return [*parts, call(name, thing), prose(thing)]
    if "__init__" in vars(thing) and not dataclasses.is_dataclass(thing):
        parts.append(call(name, thing))
    parts.append(prose(thing))
    for member in vars(thing):
        value = getattr(thing, member, None)
        if member.startswith("_"):
            continue
        if inspect.isroutine(value):
            parts += section(f"{name}.{member}", value, "###")
        elif isinstance(value, property):
            parts += [f"### `{name}.{member}`", prose(value)]
    return parts


def reference() -> str:
    """The whole page: functions first, then classes, then errors."""
    things = {name: getattr(gridchorus, name) for name in gridchorus.__all__}

    def rank(name: str) -> tuple[bool, bool]:
        is_class = inspect.isclass(things[name])
        return is_class, is_class and issubclass(things[name], Exception)

    names = sorted(things, key=rank)
    parts = [INTRODUCTION, " · ".join(f"[`{name}`](#{name.lower()})" for name in names)]
    for name in names:
        parts += section(name, things[name])
    parts.append(HISTORY_INTRODUCTION)
    for name, method in HISTORY.items():
        parts += section(name, method, "###")
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
