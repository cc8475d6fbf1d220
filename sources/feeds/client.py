"""GET with timeouts and bounded retries. A token appears in no message and no log."""

import logging
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote, quote_plus, urlsplit

import httpx
from tenacity import RetryCallState, Retrying, retry_if_exception_type, stop_after_attempt

from ...configs.sources import OriginSettings
from ...core.errors import BadInput, FeedFailed
from ..reader.limits import check_size
from .sharing import shared

PAUSES = (1, 4, 15)
LONGEST_PAUSE = 60
TIMEOUT = 30

Result = TypeVar("Result")
_secrets: set[str] = set()


class Reply(NamedTuple):
    status: int
    body: bytes
    retry_after: float = 0


class TryAgain(Exception):
    """A reply that is no use, though the next may be."""

    retry_after: float = 0


def redacted(text: str) -> str:
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, "[secret]")
    return text


def token_of(source: OriginSettings, usual: str | None = None) -> str | None:
    if not (variable := source.token_env or usual):
        return None
    token = os.environ.get(variable, "").strip()
    if not (token and token.isascii() and token.isprintable()):
        raise BadInput(f"{source.origin} needs a token. Set the environment variable {variable}.")
    _secrets.update({token, quote(token, safe=""), quote_plus(token), quote(token)})
    return token


@dataclass(frozen=True)
class Client:
    source: OriginSettings
    headers: dict[str, str]

    def get(
        self, url: str, query: dict[str, Any] | None, read: Callable[[Reply], Result]
    ) -> Result:
        """`read` sees every reply that is not worth repeating, whatever its status."""
        retries = len(PAUSES) if self.source.retries is None else self.source.retries
        run, request = shared(), (url, str(query), str(self.headers))
        host = urlsplit(url).netloc
        if request in run.replies:
            run.keep(request, reply := run.replies[request])
            return read(reply)
        if run.failures[host] >= 2:
            raise FeedFailed(f"{redacted(host)} has failed in this run. The next will try again.")
        retrying = Retrying(
            retry=retry_if_exception_type(TryAgain),
            stop=stop_after_attempt(retries + 1),
            wait=_pause,
            reraise=True,
        )
        try:
            reply, result = retrying(self._attempt, url, query, read)
        except TryAgain as problem:
            run.failures[host] += 1
            raise FeedFailed(
                f"{self.source.origin} gave no usable answer in {retries + 1} tries ({problem}). "
                "Check the network and the address, or try again later."
            ) from None
        run.failures[host] = 0
        run.keep(request, reply)
        return result

    def refusal(self, reply: Reply, reason: str = "") -> BadInput:
        remedy = "Check the token." if reply.status in (401, 403) else "Check its settings."
        reason = redacted(reason)[:300] or excerpt(reply.body)
        return BadInput(f"{self.source.origin} refused (HTTP {reply.status}): {reason} {remedy}")

    def _attempt(
        self, url: str, query: dict[str, Any] | None, read: Callable[[Reply], Result]
    ) -> tuple[Reply, Result]:
        try:
            reply = self._once(url, query)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise TryAgain(type(error).__name__) from None  # its text may have the URL
        try:
            if reply.status in (408, 429) or reply.status >= 500:
                raise TryAgain(f"HTTP {reply.status}: {excerpt(reply.body)}")
            return reply, read(reply)
        except TryAgain as problem:
            problem.retry_after = reply.retry_after
            raise

    def _once(self, url: str, query: dict[str, Any] | None) -> Reply:
        timeout, body = self.source.fetch_timeout or TIMEOUT, bytearray()
        give_up = time.monotonic() + 10 * timeout  # a trickle never times out by itself
        with _http().stream(
            "GET",
            url,
            params=query,
            headers=self.headers,
            timeout=timeout,
            # A redirect would carry a key of the feed's own to another host.
            follow_redirects=self.source.feed == "url",
        ) as response:
            for piece in response.iter_bytes():
                body += piece
                check_size(self.source.origin, len(body))
                if time.monotonic() > give_up:
                    raise TryAgain("it is too slow")
        wait = response.headers.get("Retry-After", "")
        return Reply(response.status_code, bytes(body), int(wait) if wait.isdecimal() else 0)


def excerpt(body: bytes) -> str:
    return " ".join(redacted(body[:5000].decode(errors="replace")).split())[:150]


def _pause(tries: RetryCallState) -> float:
    """The next of `PAUSES`, or longer if the server asked for that."""
    asked = getattr(tries.outcome and tries.outcome.exception(), "retry_after", 0)
    return min(max(PAUSES[min(tries.attempt_number, len(PAUSES)) - 1], asked), LONGEST_PAUSE)


def _redact(record: logging.LogRecord) -> bool:
    record.msg, record.args = redacted(record.getMessage()), None
    return True


@cache
def _http() -> httpx.Client:
    for name in ("httpx", "httpcore.http11", "httpcore.proxy"):  # they log URLs and headers
        logging.getLogger(name).addFilter(_redact)
    return httpx.Client(headers={"User-Agent": "gridchorus"})
