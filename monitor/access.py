"""Who may look: the Host header, the password, and what a browser may do with the pages."""

import base64
import secrets
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from ipaddress import ip_address

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse

LOOPBACK = ("localhost", "127.0.0.1", "::1")
_HEADERS = {
    # Plotly styles its charts inline, and saves them as images.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach the host."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class AccessCheck:
    """Middleware that turns away other host names and wrong passwords, and sets safe headers."""

    hosts: Sequence[str] | None
    password: str | None

    async def __call__(
        self, request: Request, answer: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        # Any web page can point a name of its own at 127.0.0.1, and so read what is there.
        if self.hosts is not None and _host(request) not in self.hosts:
            return PlainTextResponse("This host name is not allowed. See --allow-host.", 400)
        if self.password and not secrets.compare_digest(_password(request), self.password.encode()):
            challenge = {"WWW-Authenticate": 'Basic realm="gridchorus", charset="UTF-8"'}
            return PlainTextResponse("Give the password, with any user name.", 401, challenge)
        response = await answer(request)
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-cache")
        return response


def _host(request: Request) -> str:
    host = request.headers.get("host", "").lower()
    name, _, port = host.rpartition(":")
    return (name if port.isdigit() else host).removeprefix("[").removesuffix("]")


def _password(request: Request) -> bytes:
    scheme, _, coded = request.headers.get("authorization", "").partition(" ")
    try:
        return base64.b64decode(coded).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
