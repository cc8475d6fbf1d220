"""Which series a fleet has had, so that they go on when its file is unreadable or lacks one."""

import json

from ..configs.fields import digest
from .location import open_folder


def roster(location: str, fleet: str) -> list[str]:
    try:
        return list(json.loads(open_folder(location).read(f"_fleets/{digest(fleet)}.json")))
    except (FileNotFoundError, ValueError):
        return []


def keep_roster(location: str, fleet: str, labels: list[str]) -> None:
    if set(labels) - set(before := roster(location, fleet)):
        text = json.dumps(list(dict.fromkeys([*before, *labels])))
        open_folder(location).below("_fleets").write(f"{digest(fleet)}.json", text.encode())
