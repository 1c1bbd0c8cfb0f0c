"""The command in a process of its own, forked from one that has the slow libraries loaded. That saves most of a run."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        __name__,
        "dagster",
        "sqlalchemy",
        "alembic.command",
        "matplotlib.figure",
        "scipy.optimize",
        "scipy.stats",
        "typer",
    ]
)


def run(root, arguments):
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("out", "err")]
        process = _CONTEXT.Process(target=_main, args=(str(root), arguments, outputs, dict(os.environ)))
        process.start()
        process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(path.read_text() for path in outputs))


def _main(root, arguments, outputs, environment):
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    os.chdir(root)
    os.environ.update(environment)
    sys.argv = ["tafelwerk", *arguments]
    from tafelwerk.cli import main

    main()
