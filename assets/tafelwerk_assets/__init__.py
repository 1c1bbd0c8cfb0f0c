"""The Dagster side of tafelwerk. `build_definitions` adds a workspace to a deployment of your own."""

from tafelwerk_assets.build import build_definitions
from tafelwerk_assets.resource import TafelwerkResource

__all__ = ["TafelwerkResource", "build_definitions"]
