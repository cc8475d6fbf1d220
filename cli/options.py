"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DEFAULT_STORE = "gridchorus-data"
DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8420

SeriesFile = Annotated[
    Path, Argument(metavar="SERIES", help="A series file, or a name in the store.")
]
SeriesFiles = Annotated[list[Path], Argument(metavar="SERIES...", help="Series files, or folders.")]
StoredSeries = Annotated[
    list[Path] | None, Argument(metavar="[SERIES]...", help="By default, all.")
]
StoreFolder = Annotated[
    str, Option("--store", envvar="GRIDCHORUS_STORE", metavar="DIR|URL", help="A folder, or s3://…")
]
From = Annotated[str | None, Option("--from", metavar="TIME", help="From this time, included.")]
To = Annotated[str | None, Option("--to", metavar="TIME", help="Up to this time, not included.")]
Direct = Annotated[bool, Option("--direct", help="Call the same steps without Prefect.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
AllRows = Annotated[bool, Option("--all", help="List the members of panels too.")]
At = Annotated[str | None, Option("--at", metavar="TIME", help="As of this time, not now.")]
PrefectPort = Annotated[
    int, Option("--prefect-port", help="For the Prefect server that it starts.")
]

TimeZone = Annotated[str | None, Option(metavar="ZONE", help="Such as Europe/Berlin.")]
Stamp = Annotated[str | None, Option(metavar="start|end", help="Which end a time marks.")]
Column = Annotated[list[str] | None, Option(metavar="NAME", help="The column of values.")]
Where = Annotated[list[str] | None, Option(metavar="COL=VALUE", help="Only these rows.")]
Sheet = Annotated[
    str | None, Option(metavar="NAME", help="The sheet of a workbook, or a key in JSON.")
]
TimeColumn = Annotated[
    list[str] | None, Option(metavar="NAME", help="The times; twice for a date and an hour.")
]
TimeFormat = Annotated[
    str | None, Option(metavar="FORMAT", help="day_first, month_first, or like %d.%m.%Y.")
]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")]
Duplicates = Annotated[str | None, Option(metavar="last", help="A later row revises an earlier.")]
KnownAt = Annotated[
    str | None, Option(metavar="NAME", help="The column that says when each row became known.")
]
Encoding = Annotated[str | None, Option(metavar="NAME", help="Such as shift_jis or cp1250.")]
Missing = Annotated[
    list[str] | None, Option(metavar="MARK", help="A word or number that marks a missing value.")
]
Cumulative = Annotated[
    bool | None, Option(help="The values are a meter's register, whose differences are the energy.")
]
Port = Annotated[int, Option("--port", help="For the monitor.")]
Host = Annotated[
    str, Option("--host", help="For the monitor. Beyond loopback, set GRIDCHORUS_MONITOR_PASSWORD.")
]
AllowHost = Annotated[
    list[str] | None, Option(metavar="NAME", help="A further name that the monitor answers to.")
]
WorkerCount = Annotated[int, Option("--workers", metavar="N", help="Use so many processes.")]
Dask = Annotated[str | None, Option("--dask", metavar="ADDRESS", help="Use this Dask scheduler.")]
