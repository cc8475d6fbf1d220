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
from ..reader.formats.packing import Document
from ..reader.limits import check_size
from .sharing import feed_cache

PAUSES = (1, 4, 15)
LONGEST_PAUSE = 60
TIMEOUT = 30

Result = TypeVar("Result")
_secrets: set[str] = set()


class Reply(NamedTuple):
    """An HTTP response. `retry_after` is the wait in seconds that the server asked for."""

    status: int
    body: bytes
    retry_after: float = 0


class TryAgain(Exception):
    """Raised for a reply that cannot be used, when repeating the request may help."""

    retry_after: float = 0


def redacted(text: str) -> str:
    """Return the text with every token in use replaced by [secret]."""
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, "[secret]")
    return text


def token_of(source: OriginSettings, default: str | None = None) -> str | None:
    """Read the source's token from the variable `token_env`, or else `default`; None if neither."""
    if not (variable := source.token_env or default):
        return None
    token = os.environ.get(variable, "").strip()
    if not (token and token.isascii() and token.isprintable()):
        raise BadInput(f"{source.origin} needs a token. Set the environment variable {variable}.")
    _secrets.update({token, quote(token, safe=""), quote_plus(token), quote(token)})
    return token


@dataclass(frozen=True)
class Client:
    """Makes the HTTP requests of one source, with its timeout and its retries."""

    source: OriginSettings
    headers: dict[str, str]
    reads_refusals: bool = False
    """Pass on replies whose status is not 200, for a service that explains itself in them."""

    def get(
        self, url: str, query: dict[str, Any] | None, read: Callable[[Reply], Result]
    ) -> Result:
        """Request `url`, and return what `read` makes of the reply.

        Network errors, 408, 429 and 5xx are retried, and so is a reply for which `read` raises
        `TryAgain`. Any other status but 200 is refused at once.
        """
        retries = len(PAUSES) if self.source.retries is None else self.source.retries
        known, request = feed_cache(), (url, str(query), str(self.headers))
        host = urlsplit(url).netloc
        if request in known.replies:
            known.keep(request, reply := known.replies[request])
            return read(reply)
        if known.failures[host] >= 2:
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
            known.failures[host] += 1
            raise FeedFailed(
                f"{self.source.origin} gave no usable answer in {retries + 1} tries ({problem}). "
                "Check the network and the address, or try again later."
            ) from None
        known.failures[host] = 0
        known.keep(request, reply)
        return result

    def refusal(self, reply: Reply, reason: str = "") -> BadInput:
        """Return the error for a request that the server refused, with its reason and a remedy."""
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
            if reply.status != 200 and not self.reads_refusals:
                raise self.refusal(reply)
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


def download(source: OriginSettings) -> Document:
    """Download the file at the source's `url`, sending its token if it has one."""
    url, token = str(source.url), token_of(source)
    in_url = "{token}" in url
    client = Client(source, {"Authorization": f"Bearer {token}"} if token and not in_url else {})

    def read(reply: Reply) -> Document:
        # An error page may repeat the token, and a message may quote the page.
        body = reply.body.replace(token.encode(), b"[secret]") if token else reply.body
        return Document(url, body)

    return client.get(url.replace("{token}", quote(token or "", safe="")), None, read)


def excerpt(body: bytes) -> str:
    """Return the start of a reply for a message, on one line and without tokens."""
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
