"""Where a process keeps what it could also make or fetch again."""

import os
import stat
import tempfile
from pathlib import Path


def private_folder(name: str) -> Path:
    """A folder that only this user can write, since what is found in a cache is trusted."""
    from_systemd = os.environ.get("CACHE_DIRECTORY", "").partition(":")[0]
    parent = Path(from_systemd or tempfile.gettempdir())
    folder = parent / f"gridchorus-{name}-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found, above = folder.lstat(), parent.stat().st_mode
    others_write = stat.S_IWGRP | stat.S_IWOTH
    is_ours = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid()
    replaceable = above & others_write and not above & stat.S_ISVTX
    if not is_ours or found.st_mode & others_write or replaceable:
        raise PermissionError(f"Others could write in {folder}.")
    return folder
