"""A folder on a local or shared disk."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from ...core.errors import BadInput
from .folder import STAGING, Folder


@dataclass(frozen=True)
class Disk(Folder):
    """A folder whose files are replaced by renaming, which is atomic."""

    root: Path

    def __str__(self) -> str:
        return str(self.root)

    def exists(self, path: str) -> bool:
        return (self.root / path).exists()

    def find(self, pattern: str) -> list[str]:
        return sorted(path.relative_to(self.root).as_posix() for path in self.root.glob(pattern))

    def names(self) -> set[str]:
        return set(self.find("*"))

    def sizes(self, pattern: str, after: str = "") -> dict[str, int]:
        paths = [path for path in self.find(pattern) if path > after]
        return {path: size for path, (_, _, size) in self._fingerprints(paths).items()}

    def fingerprints(self, pattern: str) -> dict[str, tuple[int, int, int]]:
        return self._fingerprints(self.find(pattern))

    def fingerprint(self, path: str) -> tuple[int, int, int]:
        status = (self.root / path).stat()
        return status.st_ino, status.st_mtime_ns, status.st_size

    def read(self, path: str) -> bytes:
        return (self.root / path).read_bytes()

    def stage(self, data: bytes | memoryview, durable: bool = True) -> str:
        path = f"{STAGING}/{uuid4().hex}"
        (self.root / STAGING).mkdir(parents=True, exist_ok=True)
        with (self.root / path).open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        return path

    def move(self, source: str, target: str) -> None:
        (self.root / target).parent.mkdir(parents=True, exist_ok=True)
        (self.root / source).replace(self.root / target)

    def remove(self, path: str) -> None:
        (self.root / path).unlink(missing_ok=True)

    def clear(self, path: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self.root / path)

    def below(self, path: str) -> "Disk":
        return Disk(self.root / path)

    @contextmanager
    def locked(self, patience: float, fence: str | None = None) -> Iterator[None]:
        """The lock dies with its process and no sooner, so it needs no fence."""
        created = [folder for folder in (self.root, *self.root.parents) if not folder.exists()]
        self.root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.root / ".lock")
        try:
            lock.acquire(timeout=patience)
        except Timeout:
            raise self.busy(patience) from None
        try:
            yield
        except BadInput:
            if created and self.find("*") == [".lock"]:  # bad input must leave nothing behind
                with suppress(OSError):
                    self.remove(".lock")
                    for folder in created:
                        folder.rmdir()
            raise
        finally:
            lock.release()

    def _fingerprints(self, paths: list[str]) -> dict[str, tuple[int, int, int]]:
        found = {}
        for path in paths:
            with suppress(FileNotFoundError):  # a writer has just removed it
                found[path] = self.fingerprint(path)
        return found


def has_writer(folder: Folder) -> bool | None:
    """Whether the folder's lock is held, or None where a reader cannot tell. It writes nothing."""
    if not isinstance(folder, Disk) or sys.platform == "win32":
        return None
    import fcntl

    try:
        with (folder.root / ".lock").open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        return False
    except OSError:  # no permission, or a file system without such locks
        return None
    return False
