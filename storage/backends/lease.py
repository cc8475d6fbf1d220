"""A lock on S3. It is an object that its holder keeps rewriting, and that lapses if nobody does.

No two clocks are compared: a waiter takes over once it has itself seen no change for long enough.
A holder may only have stalled, so the one file that commits changes is fenced as well.
"""

import os
import random
import re
import threading
import time
from contextlib import suppress
from uuid import uuid4

from ...core.errors import StoreError
from ...core.time.moments import parse_duration
from .objects import Objects, Overtaken

_FREE = b"free"
_ETAG = re.compile(r'"[0-9A-Za-z-]+"')
_MOST_LEFT_TO_DELETE = 200


class Lease:
    """The lock that is the object `key`. `fence` is the key of the file that commits changes."""

    def __init__(self, objects: Objects, key: str, fence: str | None) -> None:
        self._objects, self.key, self.fence = objects, key, fence
        self._lapse = parse_duration(os.environ.get("GRIDCHORUS_LOCK_LAPSE", "60s"))
        self._tag: str | None = None
        self._to_delete: list[str] = []
        self.fence_tag: str | None = None
        self.fence_content: bytes | None = None
        """As it was fetched with the lock, for the first reader."""
        self._renewed, self._stop, self._turn = 0.0, threading.Event(), threading.Lock()
        self._renewing = threading.Thread(target=self._keep_renewing, daemon=True)

    def acquire(self, patience: float, last_freed: str = "") -> bool:
        """Wait up to `patience` seconds for the lock, and return whether it was had.

        `last_freed` is what `release` returned. If nobody has come since, that saves a request.
        """
        if _ETAG.fullmatch(last_freed):  # it was kept in a file that may be damaged
            with suppress(Overtaken):
                self._begin(last_freed, from_another=False)
                return True
        began, seen, since = time.monotonic(), None, 0.0
        while time.monotonic() - began <= patience:
            try:
                content, tag = self._objects.get(self.key)
            except FileNotFoundError:
                content, tag = _FREE, None
            if tag != seen:
                seen, since = tag, time.monotonic()
            if content.startswith(_FREE) or time.monotonic() - since > self._lapse:
                with suppress(Overtaken):
                    self._begin(tag, from_another=not content.startswith(_FREE))
                    return True
            time.sleep(random.uniform(0.2, 0.6))
        return False

    def release(self) -> str:
        """Stop renewing, and mark the lock as free. Return the mark's ETag, if it was made."""
        with suppress(StoreError):  # the next run clears them
            self._objects.delete_all(self._to_delete)
        self._stop.set()
        self._renewing.join()
        with suppress(StoreError):  # it will lapse
            return self._objects.swap(self.key, _FREE + uuid4().bytes, self._tag)
        return ""

    def delete_later(self, key: str) -> None:
        """Delete an object by the time of the release. Many then go in one request."""
        self._to_delete.append(key)
        if len(self._to_delete) >= _MOST_LEFT_TO_DELETE:
            self._objects.delete_all(self._to_delete)
            self._to_delete = []

    def check(self) -> None:
        """Raise if somebody has taken over. After a stall, only renewing can tell."""
        if time.monotonic() - self._renewed > self._lapse / 2:
            self._renew()

    def _begin(self, tag: str | None, from_another: bool) -> None:
        self._tag = tag
        self._renew()
        if tag is None:
            self._prove_conditions()
        with suppress(FileNotFoundError):
            if self.fence:
                self.fence_content, self.fence_tag = self._objects.get(self.fence)
        while self.fence and self.fence_tag and from_another:
            # An ETag follows from the content, and JSON allows blanks at its end.
            self.fence_content, (content, before) = None, self._objects.get(self.fence)
            with suppress(Overtaken):
                self.fence_tag = self._objects.swap(self.fence, content + b" ", before)
                break
        self._renewing.start()

    def _renew(self) -> None:
        with self._turn:
            asked = time.monotonic()
            self._tag = self._objects.swap(self.key, uuid4().hex.encode(), self._tag)
            self._renewed = asked

    def _keep_renewing(self) -> None:
        while not self._stop.wait(self._lapse / 6):
            with suppress(StoreError):  # `check` notices if this goes on
                self._renew()

    def _prove_conditions(self) -> None:
        """Some servers ignore the conditions, and would let two writers in."""
        for wrong in (None, '"0123456789abcdef0123456789abcdef"'):
            with suppress(Overtaken):
                self._objects.swap(self.key, _FREE, wrong)
                self._objects.delete(self.key)
                raise StoreError(
                    "This S3 server ignores conditional writes (If-Match and If-None-Match), so "
                    "two writers could spoil a series. Upgrade it, or keep the store on a disk."
                )
