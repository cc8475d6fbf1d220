"""The few things that the store asks of a file system. Paths are relative, with forward slashes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import AbstractContextManager, suppress
from typing import ClassVar, TypeVar

from ...core.errors import Busy

STAGING = ".staging"
T = TypeVar("T")


class Folder(ABC):
    """A folder on a disk or in a bucket. As text it is its path or URL."""

    is_remote: ClassVar[bool] = False

    @abstractmethod
    def exists(self, path: str) -> bool:
        """Whether there is such a file."""

    @abstractmethod
    def find(self, pattern: str) -> list[str]:
        """The files that match a glob, in order."""

    @abstractmethod
    def names(self) -> set[str]:
        """The names of the files and folders that are directly in this one."""

    @abstractmethod
    def sizes(self, pattern: str, after: str = "") -> dict[str, int]:
        """The bytes in each file that matches a glob and sorts after `after`. None is read."""

    @abstractmethod
    def fingerprints(self, pattern: str) -> Mapping[str, Hashable]:
        """The `fingerprint` of each file that matches a glob."""

    @abstractmethod
    def fingerprint(self, path: str) -> Hashable:
        """Changes whenever the file does."""

    @abstractmethod
    def read(self, path: str) -> bytes:
        """Raises FileNotFoundError if there is no such file."""

    @abstractmethod
    def stage(self, data: bytes | memoryview, durable: bool = True) -> str:
        """Write a file under a hidden name, which no reader of tables looks at, and return that."""

    @abstractmethod
    def move(self, source: str, target: str) -> None:
        """Put a file in place of another. A reader sees the old one or the new one."""

    @abstractmethod
    def remove(self, path: str) -> None:
        """Remove a file, if it is there."""

    @abstractmethod
    def clear(self, path: str) -> None:
        """Remove a folder, if it is there."""

    @abstractmethod
    def below(self, path: str) -> "Folder":
        """A folder within this one. It need not exist."""

    @abstractmethod
    def locked(self, patience: float, fence: str | None = None) -> AbstractContextManager[None]:
        """Be the folder's only writer, waiting up to `patience` seconds for another to finish.

        `fence` names the file that commits changes. A writer that has lost the lock, as it can on
        S3 by stalling, is no longer able to write that file.
        """

    def read_or(self, path: str, parse: Callable[[bytes], T], default: T) -> T:
        """Parse a file that can be done without. If it is missing or damaged, return `default`."""
        with suppress(FileNotFoundError, ValueError):
            return parse(self.read(path))
        return default

    def discard(self, staged: str) -> None:
        """Remove a staged file that has served, at the latest when the lock is given up."""
        self.remove(staged)

    def write(self, path: str, data: bytes | memoryview, durable: bool = True) -> None:
        """A reader sees the old file or the new one, never a part."""
        self.move(self.stage(data, durable), path)

    def copy(self, source: str, target: str) -> None:
        """Put a copy of a file in place of another. A reader sees the old one or the new one."""
        self.write(target, self.read(source))

    def copy_to(self, other: "Folder", patterns: Iterable[str]) -> None:
        """Copy the files that match some globs to the same paths in another folder."""
        for path in (path for pattern in patterns for path in self.find(pattern)):
            other.write(path, self.read(path), durable=False)

    def busy(self, patience: float) -> Busy:
        """The error for a lock that was not had within `patience` seconds."""
        return Busy(
            f"Another run has been writing to {self} for over {patience:g} s. "
            "Try again when it has finished."
        )
