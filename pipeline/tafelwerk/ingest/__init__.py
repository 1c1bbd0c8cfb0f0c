"""Files as people save them, read into typed rows in DuckDB or into finished tables."""

from tafelwerk.ingest.loading import Loaded, load, unload
from tafelwerk.ingest.pairing import Source, sources

__all__ = ["Loaded", "Source", "load", "sources", "unload"]
