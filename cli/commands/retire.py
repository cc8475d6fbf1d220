"""`retire`."""

from pathlib import Path

from ...pipeline.fleet.retirement import set_retired
from ..display import out


def retire_series(series: Path, store: str, undo: bool) -> None:
    for name, changed in set_retired(series, store, retired=not undo).items():
        if undo and changed:
            text = f"{name} is back. Its next run issues the gates that it has missed."
        elif undo:
            text = f"{name} was not retired."
        else:
            text = (
                f"{name} {'is' if changed else 'was already'} retired: it gets no more runs or "
                f"alerts, and its tables stay. `gridchorus retire {name} --undo` brings it back."
            )
        out.print(text, soft_wrap=True)
