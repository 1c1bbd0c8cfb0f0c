"""`tafelwerk init`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from tafelwerk import shipped
from tafelwerk.cli.common import show, tell
from tafelwerk.errors import pasteable
from tafelwerk.workspace import Workspace


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", file_okay=False)]) -> None:
    """Make a workspace with the sample studies.

    Nothing that is there already is overwritten.
    """
    workspace = Workspace(folder)
    workspace.raw.mkdir(parents=True, exist_ok=True)
    for name in shipped.SAMPLES:
        if (workspace.raw / name).exists():
            tell(f"{workspace.raw / name} exists, and is left as it is.")
        else:
            shutil.copytree(Workspace(shipped.ROOT).raw / name, workspace.raw / name, copy_function=shutil.copyfile)
    if not (folder / "dagster.yaml").exists():
        shutil.copyfile(shipped.ROOT / "dagster.yaml", folder / "dagster.yaml")
    if not (folder / ".gitignore").exists():
        (folder / ".gitignore").write_text("data/warehouse/\n.dagster/\n", encoding="utf-8")
    show(f"{folder} is a workspace with the studies {', '.join(workspace.studies())}.")
    show(f"Next: tafelwerk run --workspace {pasteable(folder)}")
