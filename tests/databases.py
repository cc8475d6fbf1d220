"""Real databases for the tests: a SQLite file, and a PostgreSQL that only the tests can reach."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from helpers import free_port, lacking

USER, PASSWORD = "s3cret_user", "s3cret@pass"


@contextmanager
def postgres():
    """Start a server on a free loopback port, and give its URL."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not (initdb := found[-1] if found else shutil.which("initdb")):
        lacking("PostgreSQL's initdb is not installed.")
    user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root

    def call(program, *arguments):
        command = [Path(initdb).with_name(program), "--pgdata=data", *arguments]
        subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders are closed to others
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
        call(
            "initdb", "-U", USER, "--pwfile=password", "--auth=password", "--no-sync", "-E", "UTF8"
        )
        port = free_port()
        # Its time zone is that of no series, so that no test passes by their being the same.
        options = f"-h 127.0.0.1 -p {port} -k '' -F -c timezone=Pacific/Honolulu"
        call("pg_ctl", "start", "--wait", "--log=log", f"--options={options}")
        try:
            url = sa.URL.create("postgresql+psycopg", USER, PASSWORD, "127.0.0.1", port, "postgres")
            yield url.render_as_string(hide_password=False)
        finally:
            call("pg_ctl", "stop", "--mode=immediate")


class Database:
    """Sets up the tables of a test."""

    def __init__(self, url):
        self.url, self.engine = url, sa.create_engine(url, poolclass=sa.NullPool)

    def execute(self, statement):
        with self.engine.begin() as connection:
            result = connection.exec_driver_sql(statement)
            return result.all() if result.returns_rows else None

    def put(self, name, rows, if_exists="replace", **types):
        """Write a DataFrame as a table. SQLite has no zoned times, and gets them as text."""
        zoned = rows.select_dtypes("datetimetz").columns if self.engine.name == "sqlite" else ()
        rows = rows.astype(dict.fromkeys(zoned, str))
        rows.to_sql(name, self.engine, index=False, if_exists=if_exists, dtype=types)
