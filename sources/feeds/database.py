"""Run a source's SQL query through SQLAlchemy. The database's URL appears in no message."""

import os
import re
import threading
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, NoSuchModuleError

from ...configs.sources import OriginSettings
from ...core.errors import BadInput, FeedFailed, GridchorusError
from ...core.time.moments import format_duration
from ..reader.cells import Cells
from ..reader.limits import check_shape
from .database_cells import result_cells
from .sharing import feed_cache

TIMEOUT = 60
_URL_FORM = "postgresql+psycopg://USER:PASSWORD@HOST/DATABASE or sqlite:////folder/file.db"


def query_table(source: OriginSettings, since: int, zone: str) -> Cells:
    """Return the result of the source's query, with `since` as its `:since`.

    Times that have a zone are shown in `zone`. Within a run, the series of a fleet share a result.
    """
    known, variable = feed_cache(), str(source.database_env)
    request = (variable, source.query, source.parameters, source.time_format, since, zone)
    if (cells := known.replies.get(request)) is None:
        if known.failures[variable] >= 2:
            raise FeedFailed(
                f"{source.origin} was not sent, as that database is down or too slow in this run. "
                "Check that it is up. The next run will try again."
            )
        try:
            names, rows = _Query(source, since).result_in_time()
        except FeedFailed:
            known.failures[variable] += 1
            raise
        known.failures[variable] = 0
        cells = result_cells(source.origin, names, rows, zone)
    known.keep(request, cells)
    return cells


class _Query:
    """One execution of a query. It has a thread of its own, as drivers share no timeout."""

    def __init__(self, source: OriginSettings, since: int) -> None:
        self.source, self.statement = source, _statement(source, since)
        self.engine = _engine(source)
        self.driver_connection: Any = None

    def result_in_time(self) -> tuple[list[str], list[Any]]:
        """Return the names of the columns, and the rows."""
        timeout, future = self.source.fetch_timeout or TIMEOUT, Future()
        threading.Thread(target=self._run, args=(future,), daemon=True).start()
        with suppress(TimeoutError):
            return future.result(timeout)
        threading.Thread(target=self._cancel, daemon=True).start()
        remedy = (
            "Check that the database is up, and can be reached from here."
            if self.driver_connection is None
            else "Compare an indexed time column with :since, or raise fetch_timeout."
        )
        limit = format_duration(timeout)
        raise FeedFailed(f"{self.source.origin} got no answer within {limit}. {remedy}")

    def _run(self, future: Future) -> None:
        try:
            # Nothing is committed, so closing the connection undoes any write.
            with self.engine.connect() as connection:
                self.driver_connection = connection.connection.driver_connection
                result, rows = connection.execute(self.statement), []
                names = list(result.keys())
                for some in result.partitions(50_000):
                    rows += some
                    check_shape(self.source.origin, len(rows), len(names))
            future.set_result((names, rows))
        except Exception as error:  # the driver's own would carry parts of the URL
            future.set_exception(error if isinstance(error, BadInput) else self._explained(error))

    def _cancel(self) -> None:
        """Ask the database to stop working on the query, if its driver can."""
        for name in ("cancel", "interrupt"):
            with suppress(Exception):
                getattr(self.driver_connection, name)()

    def _explained(self, error: Exception) -> GridchorusError:
        url, origin = self.engine.url, self.source.origin
        said = str(getattr(error, "orig", None) or error)
        if self.driver_connection is None or getattr(error, "connection_invalidated", False):
            options = [value for values in url.normalized_query.values() for value in values]
            parts = [url.password, url.username, url.host, url.port, url.database, *options]
            return FeedFailed(
                f"{origin} has no connection ({_without(said, parts)}). Check that the database "
                f"is up, and the address and password in {self.source.database_env}."
            )
        return BadInput(
            f"{origin} failed ({_without(said, [url.password, url.host])}). Correct `query`, or "
            "what the database reports."
        )


def _statement(source: OriginSettings, since: int) -> sa.TextClause:
    """The query with its values bound, so that none of them is ever read as SQL."""
    moment = datetime(1970, 1, 1) + timedelta(seconds=since)
    values = dict(source.parameters or ()) | {
        "since": since if source.time_format == "unix" else moment
    }
    # SQLAlchemy overlooks a parameter that PostgreSQL's cast follows, as in :since::date.
    statement = sa.text(re.sub(r"(?<![:\w\\])(:\w+)::", r"(\1)::", str(source.query)))
    names = list(statement.compile().params)
    if unknown := [name for name in names if name not in values]:
        raise BadInput(
            f"{source.origin} has :{unknown[0]}, but there are values only for "
            f"{', '.join(f':{name}' for name in values)}. Add it to `parameters`. Write a colon "
            "that is only text as \\:."
        )
    # Text stays untyped, so that the database can compare a label with a number too.
    return statement.bindparams(
        *(
            sa.bindparam(name, values[name], None if name == "since" else sa.types.NullType())
            for name in names
        )
    )


def _engine(source: OriginSettings) -> sa.Engine:
    origin, variable = source.origin, source.database_env
    if not (text := os.environ.get(str(variable), "").strip()):
        raise BadInput(f"{origin} needs a URL. Set the environment variable {variable}.")
    try:
        engine = sa.create_engine(text, poolclass=sa.NullPool)
    except ImportError as error:
        raise BadInput(
            f"{origin} lacks its driver: Python cannot import {error.name or 'it'}. Install that "
            f"where gridchorus runs, or name an installed driver in {variable}, as in {_URL_FORM}."
        ) from None
    except NoSuchModuleError:
        raise BadInput(
            f"{origin}: SQLAlchemy does not know the kind of database with which {variable} "
            f"begins. Install its dialect, or write it as in {_URL_FORM}."
        ) from None
    except (ArgumentError, ValueError, TypeError):
        raise BadInput(
            f"{origin}: {variable} does not hold a valid URL. Write it as in {_URL_FORM}, with "
            "%40 for an @ in the password."
        ) from None
    if engine.dialect.is_async:
        raise BadInput(f"{origin}: {variable} names an asyncio driver. Name an ordinary one.")
    file = engine.url.database or ""
    # SQLite would make an empty database in the place of a missing one.
    if engine.name == "sqlite" and not (file.startswith("file:") or Path(file).is_file()):
        raise BadInput(
            f"{origin}: The file that {variable} names does not exist. Give its full path, as in "
            "sqlite:////folder/file.db."
        )
    return engine


def _without(message: str, secrets: list[Any]) -> str:
    """The first line of a driver's message, with [secret] for each of some words."""
    for secret in sorted(map(str, filter(None, secrets)), key=len, reverse=True):
        message = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "[secret]", message)
    return message.strip().partition("\n")[0][:300]
