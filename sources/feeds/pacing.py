"""Spread requests over time, so that they stay within a service's limit for one minute."""

import logging
import threading
import time
from dataclasses import dataclass, field

from ...core.time.moments import MINUTE

log = logging.getLogger(__name__)


@dataclass
class Pace:
    """Counts this process's calls to one service."""

    service: str
    per_minute: float
    _made: list[tuple[float, float]] = field(default_factory=list)
    """For each request of the last minute, when it was made and as how many calls it counts."""
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def wait_for(self, calls: float) -> None:
        """Wait until so many more calls fit into the last minute, and count them."""
        with self._lock:
            self._made = [one for one in self._made if one[0] > time.monotonic() - MINUTE]
            while self._made and sum(count for _, count in self._made) + calls > self.per_minute:
                if (wait := self._made.pop(0)[0] + MINUTE - time.monotonic()) > 0:
                    log.info("Waiting %.0f s, to keep to the limits of %s.", wait, self.service)
                    time.sleep(wait)
            self._made.append((time.monotonic(), calls))
