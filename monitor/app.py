"""The web application."""

import gzip
from collections.abc import Sequence
from functools import cache

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from .. import __version__
from ..core.errors import BadInput, GridchorusError
from . import api, pages
from .access import AccessCheck
from .rendering import FOLDER, plotly_script, render


def create_app(store: str, hosts: Sequence[str] | None, password: str | None = None) -> FastAPI:
    """The monitor of a store. It answers only to the names in `hosts`, if they are given."""
    # FastAPI's own pages for the API would load from a CDN.
    app = FastAPI(title="gridchorus", version=__version__, docs_url=None, redoc_url=None)
    app.state.store = store
    app.middleware("http")(AccessCheck(hosts, password))
    app.include_router(api.router)
    app.include_router(pages.router, include_in_schema=False)
    app.add_api_route("/static/plotly.min.js", _plotly, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=FOLDER / "static"))
    for kind in (HTTPException, GridchorusError, OSError):
        app.add_exception_handler(kind, _error_response)
    return app


def _plotly(request: Request) -> Response:
    headers = {"Cache-Control": "max-age=86400", "Vary": "Accept-Encoding"}
    if "gzip" not in request.headers.get("accept-encoding", ""):
        return Response(plotly_script(), headers=headers, media_type="text/javascript")
    headers["Content-Encoding"] = "gzip"
    return Response(_packed_plotly(), headers=headers, media_type="text/javascript")


@cache
def _packed_plotly() -> bytes:
    return gzip.compress(plotly_script().encode(), 5)


def _error_response(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        status, message = error.status_code, error.detail
    else:
        status, message = 400 if isinstance(error, BadInput) else 503, str(error)
    if request.url.path.startswith(("/api/", "/metrics", "/healthz")):
        return JSONResponse({"detail": message}, status)
    page = render("error.html", status=status, message=message)
    return Response(page, status, media_type="text/html")
