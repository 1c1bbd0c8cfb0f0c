"""Runs Dagster's web server and daemon for a workspace, on loopback, until one ends or the user stops them."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib.metadata import entry_points

import psutil
import yaml

from tafelwerk.errors import TafelwerkError
from tafelwerk.files import locked
from tafelwerk_assets.instance import home_of, open_instance
from tafelwerk_assets.resource import TafelwerkResource

_HOST = "127.0.0.1"
_LOCATION = {"python_module": {"module_name": "tafelwerk_assets.definitions", "location_name": "tafelwerk"}}


def serve(tafelwerk: TafelwerkResource, port: int, on_ready: Callable[[str], object]) -> None:
    workspace = tafelwerk.folder
    home = home_of(workspace)
    with ExitStack() as stack:
        stack.enter_context(locked(workspace.warehouse.work / "ui.lock", _refuse_second))
        if _listening(port):
            raise TafelwerkError(f"Port {port} is in use.", "Choose another with --port.")
        open_instance(workspace).dispose()
        (home / "workspace.yaml").write_text(yaml.safe_dump({"load_from": [_LOCATION]}))
        settings = {f"TAFELWERK_{name.upper()}": str(value) for name, value in tafelwerk.model_dump().items() if value}
        environment = {**os.environ, **settings, "DAGSTER_HOME": str(home)}
        shared = ["--workspace", "workspace.yaml", "--code-server-log-level", "warning"]
        commands = [
            ["dagster-webserver", "--host", _HOST, "--port", str(port), "--dagster-log-level", "warning", *shared],
            ["dagster-daemon", "run", "--log-level", "warning", *shared],
        ]
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        log = stack.enter_context((home / "ui.log").open("wb"))
        children = [
            subprocess.Popen(_script(*command), cwd=home, env=environment, stdout=log, stderr=log)
            for command in commands
        ]
        stack.callback(_stop)
        with suppress(KeyboardInterrupt):
            ready = False
            while all(child.poll() is None for child in children):
                if not ready and (ready := _listening(port)):
                    on_ready(f"http://{_HOST}:{port}")
                time.sleep(0.3)
            raise TafelwerkError("Dagster's web server or daemon has stopped.", f"See {log.name}.")


def _script(name: str, *arguments: str) -> list[str]:
    """One of Dagster's commands in this Python, whose folder of scripts need not be on the path."""
    entry = entry_points(group="console_scripts")[name]
    return [sys.executable, "-c", f"from {entry.module} import {entry.attr} as main; main()", *arguments]


def _refuse_second() -> None:
    raise TafelwerkError("`tafelwerk ui` is already running for this workspace.", "Use that one, or stop it first.")


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0


def _stop() -> None:
    """Ends the servers and all they started. A run that is cut short publishes nothing."""
    descendants = psutil.Process().children(recursive=True)
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for process in descendants:
            with suppress(psutil.NoSuchProcess):
                end(process)
        _, descendants = psutil.wait_procs(descendants, timeout=5)
