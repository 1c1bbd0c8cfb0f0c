"""How steps run: the connection, the store of their results, and the cluster. Nothing here knows a counting rule."""

from tafelwerk.engine.compute import Compute

__all__ = ["Compute"]
