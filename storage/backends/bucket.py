"""A folder in an S3 bucket."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from fnmatch import fnmatchcase
from uuid import uuid4

from ..local_copies import LocalCopies
from .folder import STAGING, Folder
from .lease import Lease
from .objects import Listed, Objects

_LOCK = ".lock"
_held: ContextVar[tuple[Lease, ...]] = ContextVar("leases", default=())


@dataclass(frozen=True)
class Bucket(Folder):
    """A prefix in a bucket. S3 cannot rename, so a move is a copy and then a delete."""

    is_remote = True
    objects: Objects
    prefix: str
    """Empty, or with a slash at its end."""

    @classmethod
    def at(cls, url: str) -> "Bucket":
        bucket, _, prefix = url.removeprefix("s3://").partition("/")
        return cls(Objects(bucket), "").below(prefix)

    def __str__(self) -> str:
        return f"s3://{self.objects.bucket}/{self.prefix}".rstrip("/")

    def exists(self, path: str) -> bool:
        return self.objects.tag(self.prefix + path) is not None

    def find(self, pattern: str) -> list[str]:
        if pattern.startswith("*/"):  # listing all below would list the whole store
            names = (key.removeprefix(self.prefix) for key in self.objects.folders(self.prefix))
            return sorted(
                name + path for name in names for path in self.below(name).find(pattern[2:])
            )
        return sorted(self.sizes(pattern))

    def sizes(self, pattern: str, after: str = "") -> dict[str, int]:
        return {path: one.size for path, one in self._listed(pattern, after).items()}

    def fingerprints(self, pattern: str) -> dict[str, str]:
        return {path: one.tag for path, one in self._listed(pattern).items()}

    def fingerprint(self, path: str) -> str | None:
        return self.objects.tag(self.prefix + path)

    def names(self) -> set[str]:
        return {
            key.removeprefix(self.prefix).rstrip("/")
            for key in self.objects.directly_in(self.prefix)
        }

    def read(self, path: str) -> bytes:
        for lease in _held.get():
            if lease.fence == self.prefix + path and (content := lease.fence_content) is not None:
                lease.fence_content = None
                return content
        return self.objects.get(self.prefix + path)[0]

    def stage(self, data: bytes | memoryview, durable: bool = True) -> str:
        self.objects.put(self.prefix + (path := f"{STAGING}/{uuid4().hex}"), data)
        return path

    def write(self, path: str, data: bytes | memoryview, durable: bool = True) -> None:
        if lease := self._fencing(path):
            lease.fence_content = None
            lease.fence_tag = self.objects.swap(self.prefix + path, data, lease.fence_tag)
        else:
            self.objects.put(self.prefix + path, data)

    def copy(self, source: str, target: str) -> None:
        self._fencing(target)
        self.objects.copy(self.prefix + source, self.prefix + target)

    def move(self, source: str, target: str) -> None:
        self.copy(source, target)
        self.discard(source)

    def discard(self, staged: str) -> None:
        own = [one for one in _held.get() if one.fence and one.key == self.prefix + _LOCK]
        if own and staged.startswith(STAGING):
            own[0].delete_later(self.prefix + staged)
        else:
            self.objects.delete(self.prefix + staged)

    def remove(self, path: str) -> None:
        if lease := self._fencing(path):
            lease.fence_content = lease.fence_tag = None
        self.objects.delete(self.prefix + path)

    def clear(self, path: str) -> None:
        for key in self.objects.below(f"{self.prefix}{path}/"):
            self.remove(key.removeprefix(self.prefix))

    def below(self, path: str) -> "Bucket":
        return Bucket(self.objects, f"{self.prefix}{path.strip('/')}/".lstrip("/"))

    @contextmanager
    def locked(self, patience: float, fence: str | None = None) -> Iterator[None]:
        lease = Lease(self.objects, self.prefix + _LOCK, fence and self.prefix + fence)
        # Another server must first prove that it heeds conditions, so it gets no shortcut.
        copies, last_freed = LocalCopies(self), f"{_LOCK} on {self.objects.server}"
        if not lease.acquire(patience, (copies.get(last_freed) or b"").decode(errors="ignore")):
            raise self.busy(patience)
        before = _held.set((*_held.get(), lease))
        try:
            yield
        finally:
            _held.reset(before)
            copies.put(last_freed, lease.release().encode())

    def _listed(self, pattern: str, after: str = "") -> dict[str, Listed]:
        before_wildcard = re.split(r"[*?\[]", pattern)[0]
        found = self.objects.below(self.prefix + before_wildcard, after and self.prefix + after)
        paths = {key.removeprefix(self.prefix): one for key, one in found.items()}
        return {
            path: one
            for path, one in paths.items()
            if fnmatchcase(path, pattern) and path.count("/") == pattern.count("/")
        }

    def _fencing(self, path: str) -> Lease | None:
        """Before any change: check our leases, and return the one that fences this file."""
        for lease in _held.get():
            lease.check()
        return next((lease for lease in _held.get() if lease.fence == self.prefix + path), None)
