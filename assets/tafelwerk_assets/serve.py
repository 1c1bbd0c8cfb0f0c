"""Runs Dagster's web server and daemon for a workspace, on loopback, and keeps their queue moving."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

import dagster as dg
import psutil
import sqlalchemy
import yaml

from tafelwerk.errors import TafelwerkError
from tafelwerk.files import locked
from tafelwerk.processes import is_alive
from tafelwerk.workspace import Workspace
from tafelwerk_assets import child, history, kills
from tafelwerk_assets.instance import LOCATION, damage_explained, home_of, open_instance
from tafelwerk_assets.resource import TafelwerkResource

_HOST = "127.0.0.1"
_LOG_BYTES = 20_000_000
_MOST_RESTARTS = 3
"""Within an hour, of a server that has stopped."""
START_SECONDS = 30
"""How long a run may be out of the queue while no process is there to execute it."""


def serve(tafelwerk: TafelwerkResource, port: int, on_ready: Callable[[str], object]) -> None:
    workspace = tafelwerk.folder
    home = home_of(workspace)
    with ExitStack() as stack:
        stack.enter_context(locked(workspace.warehouse.work / "ui.lock", _refuse_second))
        if _listening(port):
            raise TafelwerkError(f"Port {port} is in use.", "Choose another with --port.")
        stack.enter_context(damage_explained(workspace))
        keeper = Keeper(stack.enter_context(open_instance(workspace, is_ui=True)), workspace)
        keeper.look(patience=0)  # no server is running, so nothing is about to start
        (home / "workspace.yaml").write_text(
            yaml.safe_dump({"load_from": [{"python_module": LOCATION}]}), encoding="utf-8"
        )
        settings = {f"TAFELWERK_{name.upper()}": str(value) for name, value in tafelwerk.model_dump().items() if value}
        environment = {**os.environ, **settings, "TAFELWERK_PREFIX": "", "DAGSTER_HOME": str(home), "PYTHONUTF8": "1"}
        shared = ["--workspace", "workspace.yaml", "--code-server-log-level", "warning"]
        commands = [
            ["dagster-webserver", "--host", _HOST, "--port", str(port), "--dagster-log-level", "warning", *shared],
            ["dagster-daemon", "run", "--log-level", "warning", *shared],
        ]
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        log = stack.enter_context((home / "ui.log").open("ab"))
        log.truncate(0)

        def start(command: list[str]) -> "subprocess.Popen[bytes]":
            program = [sys.executable, "-m", child.__name__, str(os.getpid()), *command]
            return subprocess.Popen(program, cwd=home, env=environment, stdout=log, stderr=log)

        stack.callback(lambda: child.stop(keeper.processes()))
        with suppress(KeyboardInterrupt):
            servers, ready, restarts = list(map(start, commands)), False, list[float]()
            while True:
                for index in [index for index, server in enumerate(servers) if server.poll() is not None]:
                    restarts = [*(then for then in restarts if time.monotonic() - then < 3600), time.monotonic()]
                    if not ready or len(restarts) > _MOST_RESTARTS:
                        raise TafelwerkError("Dagster's web server or daemon has stopped.", f"See {log.name}.")
                    servers[index] = start(commands[index])
                if not ready and (ready := _listening(port)):
                    on_ready(f"http://{_HOST}:{port}")
                if os.fstat(log.fileno()).st_size > _LOG_BYTES:
                    log.truncate(0)
                time.sleep(2 if ready else 0.3)
                with suppress(sqlalchemy.exc.OperationalError):  # a database that is busy now is free at the next look
                    keeper.look()


@dataclass
class Keeper:
    """Closes killed runs and prunes old ones, whether the sensor is on or off."""

    instance: dg.DagsterInstance
    workspace: Workspace
    _processes: set[psutil.Process] = field(default_factory=set)
    _deserted: dict[str, float] = field(default_factory=dict)
    """Run -> since when no process has been there for it."""
    _pruned: float = field(default_factory=time.monotonic)

    def processes(self) -> set[psutil.Process]:
        """All that this one has started, also those whose parent has been killed since."""
        known = [psutil.Process(), *filter(is_alive, self._processes)]
        self._processes = set(known[1:])
        for process in known:
            with suppress(psutil.NoSuchProcess):
                if process is known[0] or process.parent() not in known:
                    self._processes.update(process.children(recursive=True))
        return self._processes

    def look(self, patience: float = START_SECONDS) -> None:
        now, processes = time.monotonic(), self.processes()
        kills.close_killed_runs(self.instance, self.workspace)
        unclaimed = kills.unclaimed_runs(self.instance, self.workspace)
        # Another launcher, named in dagster.yaml, starts its processes elsewhere.
        if not isinstance(self.instance.run_launcher, dg.DefaultRunLauncher) or (
            unclaimed and any(map(_executes_a_run, processes))
        ):
            unclaimed = set()
        self._deserted = {run_id: self._deserted.get(run_id, now) for run_id in unclaimed}
        for run_id, since in self._deserted.items():
            if now - since >= patience:
                kills.close(self.instance, run_id)
        if now - self._pruned > 600:
            self._pruned = now
            history.prune(self.instance, home_of(self.workspace))


def _executes_a_run(process: psutil.Process) -> bool:
    """Dagster's code servers use `multiprocessing` for runs, and for nothing else."""
    with suppress(psutil.Error):
        return "--multiprocessing-fork" in process.cmdline()
    return False


def _refuse_second() -> None:
    raise TafelwerkError("`tafelwerk ui` is already running for this workspace.", "Use that one, or stop it first.")


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0
