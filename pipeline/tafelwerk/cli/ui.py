"""`tafelwerk ui`."""

from pathlib import Path
from typing import Annotated

import typer

from tafelwerk.cli.common import MemoryOption, SchedulerOption, ThreadsOption, WorkspaceOption, show, workspace_at


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="N", help="The port on 127.0.0.1.")] = 3000,
    workspace: WorkspaceOption = Path(),
    memory: MemoryOption = None,
    threads: ThreadsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Start the Dagster UI, the schedules and the sensor."""
    root = workspace_at(workspace).root
    from tafelwerk_assets import TafelwerkResource
    from tafelwerk_assets.serve import serve

    resource = TafelwerkResource(workspace=str(root), memory=memory, threads=threads, scheduler=scheduler)
    serve(resource, port, lambda address: show(f"The Dagster UI is at {address} (Ctrl-C stops it)."))
