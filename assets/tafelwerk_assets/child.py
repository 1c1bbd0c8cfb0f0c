"""One of Dagster's servers, as `tafelwerk ui` starts it: `python -m tafelwerk_assets.child PARENT SCRIPT ARGUMENT…`."""

import os
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import psutil

from tafelwerk.processes import is_alive, wait_for_end
from tafelwerk.workspace import Workspace
from tafelwerk_assets.reports import WithReports


def stop(processes: Iterable[psutil.Process]) -> None:
    """A run that is cut short publishes nothing."""
    left = list(processes)
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for process in left:
            with suppress(psutil.NoSuchProcess):
                end(process)
        deadline = time.monotonic() + 5
        while (left := list(filter(is_alive, left))) and time.monotonic() < deadline:
            time.sleep(0.05)


def _end_with(parent: int) -> None:
    """Were the command killed alone, its servers would keep the port, and a second daemon would join this one."""
    wait_for_end(parent)
    for descendant in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            descendant.kill()
    os._exit(1)


def _add_reports() -> None:
    """Dagster's web server has no hook for another route, so its application is wrapped on its way to uvicorn."""
    import uvicorn

    run, warehouse = uvicorn.run, Workspace(Path(os.environ["TAFELWERK_WORKSPACE"])).warehouse

    def run_with_reports(app: Any, **options: Any) -> None:
        run(WithReports(app, warehouse), **options)

    uvicorn.run = run_with_reports


if __name__ == "__main__":
    threading.Thread(target=_end_with, args=[int(sys.argv[1])], daemon=True).start()
    del sys.argv[:2]
    if sys.argv[0] == "dagster-webserver":
        _add_reports()
    entry_points(group="console_scripts")[sys.argv[0]].load()()
