"""Small workspaces, and the command as a user calls it."""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from tafelwerk.cli import app
from tafelwerk.errors import TafelwerkError
from tafelwerk.run.study_run import StudyRun
from tafelwerk.workspace import Workspace
from tests import forked

COMMAND = [sys.executable, "-m", "tafelwerk"]
COUNTS = "input: {kind: counts, files: [counts.csv]}\n"
HOSTILE = ["<script>alert(1)</script>", '=HYPERLINK("x")', "o'brien'; DROP TABLE x; --", "../../up", "$a^b$ {{x}}"]


def made_up_counts(extra_deaths=0, groups=None):
    """Gompertz deaths on 10,000 years at each age from 40 to 89, with the extra deaths at 70."""
    lines = ["age,exposure,deaths" + ",region" * bool(groups)]
    for group in groups or [None]:
        for age in range(40, 90):
            expected = 10_000 * 0.00005 * 1.1**age
            deaths = round(expected + math.sqrt(expected) * math.sin(age * age)) + extra_deaths * (age == 70)
            quoted = ',"' + group.replace('"', '""') + '"' if group else ""
            lines.append(f"{age},10000,{deaths}{quoted}")
    return "\n".join(lines) + "\n"


def write_study(root, name="small", more="", extra_deaths=0, groups=None):
    folder = root / "data" / "raw" / name
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "counts.csv").write_text(made_up_counts(extra_deaths, groups))
    (folder / "study.yaml").write_text(COUNTS + "by: [region]\n" * bool(groups) + more)
    return folder


def publish(root, name="small", accept=False):
    """Without Dagster, in this process."""
    with StudyRun(Workspace(root), name) as run:
        return run.publish(accept=accept)


def tafelwerk(root, *arguments, status=0, **options):
    """With `options` for the process, it is started anew."""
    arguments = list(map(str, arguments))
    if options:
        done = subprocess.run([*COMMAND, *arguments], cwd=root, capture_output=True, text=True, **options)
    else:
        done = forked.run(root, arguments)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def call(root, *arguments, status=0):
    """The command in this process, which saves its start. Gives all that it wrote."""
    done = CliRunner().invoke(app, [*map(str, arguments), "--workspace", str(root)])
    if isinstance(done.exception, TafelwerkError):
        done.output_bytes += str(done.exception).encode()
    elif done.exception and not isinstance(done.exception, SystemExit):
        raise done.exception
    assert done.exit_code == status, done.output
    return done.output


def operation_case(root, name):
    """A small input of `run/cases`, as a study of that workspace."""
    return shutil.copytree(Path(__file__).parent / "run" / "cases" / name, root / "data" / "raw" / name)


def query(root, sql):
    return [tuple(row.values()) for row in json.loads(tafelwerk(root, "sql", sql, "--format", "json").stdout)]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
