"""Copies on this machine of the files that a series' last run read from S3, or wrote to it.

The next run needs nearly the same files. A copy is used only if it is known to equal the file.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from ..core.caches import private_folder
from .backends.folder import Folder


class LocalCopies:
    """The copies of one series. If they cannot be kept, or the store is on a disk, it has none."""

    def __init__(self, folder: Folder) -> None:
        self._root: Path | None = None
        self._used: set[str] = set()
        if folder.is_remote and os.name == "posix":
            with suppress(OSError):
                self._root = private_folder("copies") / _file_name(str(folder))

    def get(self, name: str) -> bytes | None:
        """What was last put under this name. The caller must check that it is whole and current."""
        if self._root:
            self._used.add(file := _file_name(name))
            with suppress(OSError):
                return (self._root / file).read_bytes()
        return None

    def put(self, name: str, data: bytes | memoryview) -> None:
        """Keep a copy."""
        if self._root:
            self._used.add(file := _file_name(name))
            with suppress(OSError):
                self._root.mkdir(exist_ok=True)
                (self._root / file).write_bytes(data)

    def drop_unused(self) -> None:
        """Delete the copies that this run has neither asked for nor made."""
        with suppress(OSError):
            for path in self._root.iterdir() if self._root else ():
                if path.name not in self._used:
                    path.unlink()


def _file_name(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
