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
from .pacing import Pace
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

    def __init__(
        self,
        problem: str,
        remedy: str = "Check the network and the address, or try again later.",
        retry_after: float = 0,
    ) -> None:
        super().__init__(problem)
        self.remedy, self.retry_after = remedy, retry_after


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
    """Pass on replies with any status below 500, for a service that explains itself in them."""
    pace: Pace | None = None

    def get(
        self,
        url: str,
        query: dict[str, Any] | None,
        read: Callable[[Reply], Result],
        calls: float = 1,
    ) -> Result:
        """Request `url`, and return what `read` makes of the reply.

        Network errors, 408, 429 and 5xx are retried, and so is a reply for which `read` raises
        `TryAgain`. `calls` is how much the request counts against the service's limit.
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
            sleep=time.sleep,
            reraise=True,
        )
        try:
            reply, result = retrying(self._attempt, url, query, read, calls)
        except TryAgain as problem:
            known.failures[host] += 1
            raise FeedFailed(
                f"{self.source.origin} gave no usable answer in {retries + 1} tries ({problem}). "
                f"{problem.remedy}"
            ) from None
        known.failures[host] = 0
        known.keep(request, reply)
        return result

    def refusal(self, reply: Reply, reason: str = "") -> BadInput | TryAgain:
        """Return the error for a reply whose status is not 200, with its reason and a remedy."""
        status, reason = reply.status, redacted(reason)[:300] or excerpt(reply.body)
        if status == 429:
            remedy = "Too many requests came from this machine, or with this token. Try later."
            return TryAgain(f"HTTP 429: {reason}", remedy)
        # A service's address is the same for every request, so its 404 is an outage.
        if status == 408 or status >= 500 or (status == 404 and self.source.feed != "url"):
            own_address = status == 404 and (self.source.base_url or self.source.history_url)
            remedy = "The service seems to be down. Try again later"
            remedy += "; if it lasts, check the address." if own_address else "."
            return TryAgain(f"HTTP {status}: {reason}", remedy)
        about_token = status in (401, 403) or "api key" in reason.lower()
        remedy = "Check the token." if about_token else "Check its settings."
        return BadInput(f"{self.source.origin} refused (HTTP {status}): {reason} {remedy}")

    def _attempt(
        self, url: str, query: dict[str, Any] | None, read: Callable[[Reply], Result], calls: float
    ) -> tuple[Reply, Result]:
        if self.pace:
            self.pace.wait_for(calls)
        try:
            reply = self._once(url, query)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise TryAgain(type(error).__name__) from None  # its text may have the URL
        try:
            if reply.status >= 500 or (reply.status != 200 and not self.reads_refusals):
                raise self.refusal(reply)
            return reply, read(reply)
        except TryAgain as problem:
            problem.retry_after = max(problem.retry_after, reply.retry_after)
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
