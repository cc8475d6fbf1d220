"""The few things that the store asks of a file system. Paths are relative, with forward slashes."""

import io
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import numpy as np
from filelock import FileLock, Timeout

from ..core.arrays import Arrays
from ..core.errors import StoreError

STAGING = ".staging"


@dataclass(frozen=True)
class Folder:
    root: Path

    def exists(self, path: str) -> bool:
        return (self.root / path).exists()

    def find(self, pattern: str) -> list[str]:
        return sorted(path.relative_to(self.root).as_posix() for path in self.root.glob(pattern))

    def fingerprint(self, path: str) -> tuple[int, int, int]:
        """Changes whenever the file does."""
        status = (self.root / path).stat()
        return status.st_ino, status.st_mtime_ns, status.st_size

    def read(self, path: str) -> bytes:
        return (self.root / path).read_bytes()

    def stage(self, data: bytes | memoryview, durable: bool = True) -> str:
        """Write under a hidden name, which no reader of tables looks at."""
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

    def write(self, path: str, data: bytes | memoryview, durable: bool = True) -> None:
        """A reader sees the old file or the new one, never a part."""
        self.move(self.stage(data, durable), path)

    def remove(self, path: str) -> None:
        """Remove a file or a folder, if it is there."""
        if (self.root / path).is_dir():
            shutil.rmtree(self.root / path)
        else:
            (self.root / path).unlink(missing_ok=True)

    def below(self, path: str) -> "Folder":
        return Folder(self.root / path)

    def copy_to(self, other: "Folder", paths: Iterable[str]) -> None:
        """Copy those of some files and folders that are there."""
        for path in filter(self.exists, paths):
            source, target = self.root / path, other.root / path
            target.parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, target, dirs_exist_ok=True, copy_function=shutil.copyfile)
            else:
                shutil.copyfile(source, target)

    @contextmanager
    def locked(self, patience: float) -> Iterator[None]:
        """Hold a lock that dies with this process."""
        self.root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.root / ".lock")
        try:
            lock.acquire(timeout=patience)
        except Timeout:
            raise StoreError(
                f"Another run has been writing to {self.root} for over {patience:g} s. "
                "Try again when it has finished."
            ) from None
        try:
            yield
        finally:
            lock.release()


def pack(arrays: Arrays) -> memoryview:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getbuffer()


def unpack(data: bytes) -> Arrays:
    """Read what `pack` wrote. Damage, which the checksums show, raises ValueError."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return dict(archive)
    except Exception as error:
        raise ValueError(str(error)) from error
