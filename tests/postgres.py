"""A PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

PASSWORD = "Xq7@zebra/k%41#w"
"""With characters that mean something in a URL."""


def programs():
    """The folder of the server's programs, which Debian keeps off the path. None if there is none."""
    found = shutil.which("pg_ctl") or max(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), default=None)
    return found and Path(found).resolve().parent


@dataclass
class Server:
    port: int
    log: Path

    @property
    def url(self):
        return f"postgresql://actuary:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/postgres"

    def sql(self, statements, stdin=None):
        command = [programs() / "psql", "-XAtq", "-v", "ON_ERROR_STOP=1", "-c", statements, self.url]
        return subprocess.run(command, stdin=stdin, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()

    def load_policies(self, table, path):
        """From the CSV file of a simulated portfolio."""
        header = path.open().readline().strip().split(",")
        kinds = {"sex": "char(3)", "amount": "numeric(14, 2)", "policy_id": "bigint"}
        columns = [f"{name} {'date' if name.endswith('_date') else kinds.get(name, 'text')}" for name in header]
        self.sql(f"CREATE TABLE {table} ({', '.join(columns)})")
        with path.open() as file:
            self.sql(f"COPY {table} FROM STDIN (FORMAT csv, HEADER)", file)


@contextmanager
def started():
    user = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
    with tempfile.TemporaryDirectory(prefix="tafelwerk-postgres-") as folder, socket.socket() as probe:

        def call(program, *arguments):
            command = [programs() / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        if user:
            shutil.chown(folder, user)
        Path(folder, "password").write_text(PASSWORD)
        call("initdb", "-NU", "actuary", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "--no-locale")
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        options = f"-h 127.0.0.1 -p {port} -k '' -F -c timezone=Europe/Zurich"
        call("pg_ctl", "-w", "-l", "log", "-o", options, "start")
        try:
            yield Server(port, Path(folder, "log"))
        finally:
            call("pg_ctl", "-m", "immediate", "stop")
