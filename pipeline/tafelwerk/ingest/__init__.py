"""Files as people save them, read into typed rows in DuckDB or into finished tables."""

from tafelwerk.ingest.columns.draft import Draft, draft_study
from tafelwerk.ingest.columns.pairing import Source, sources
from tafelwerk.ingest.loading import Loaded, Understood, load, unload
from tafelwerk.ingest.tables.finished import TablesRead, read_tables

__all__ = [
    "Draft",
    "Loaded",
    "Source",
    "TablesRead",
    "Understood",
    "draft_study",
    "load",
    "read_tables",
    "sources",
    "unload",
]
