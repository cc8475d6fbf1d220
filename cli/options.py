"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DEFAULT_STORE = "gridchorus-data"

SeriesFile = Annotated[Path, Argument(metavar="SERIES", help="A series file (TOML).")]
SeriesFiles = Annotated[list[Path], Argument(metavar="SERIES...", help="Series files (TOML).")]
StoreFolder = Annotated[
    str, Option("--store", envvar="GRIDCHORUS_STORE", metavar="DIR", help="Where the tables are.")
]
From = Annotated[str | None, Option("--from", metavar="TIME", help="From this time, included.")]
To = Annotated[str | None, Option("--to", metavar="TIME", help="Up to this time, not included.")]
Direct = Annotated[bool, Option("--direct", help="Call the same steps without Prefect.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
At = Annotated[str | None, Option("--at", metavar="TIME", help="As of this time, not now.")]
PrefectPort = Annotated[
    int, Option("--prefect-port", help="For the Prefect server that it starts.")
]
