"""What Dagster's tools load. TAFELWERK_WORKSPACE names the workspace; the default is the current folder."""

import os
from pathlib import Path

from tafelwerk_assets import TafelwerkResource, build_definitions

defs = build_definitions(
    TafelwerkResource(
        workspace=os.environ.get("TAFELWERK_WORKSPACE", str(Path.cwd())),
        memory=os.environ.get("TAFELWERK_MEMORY"),
        threads=int(os.environ.get("TAFELWERK_THREADS", 0)) or None,
        scheduler=os.environ.get("TAFELWERK_SCHEDULER"),
    ),
    prefix=os.environ.get("TAFELWERK_PREFIX") or None,
)
