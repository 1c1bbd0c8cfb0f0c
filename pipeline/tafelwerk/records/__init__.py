"""From typed rows to checked records: every row and every death is counted, left out for a reason, or rejected."""

from importlib import import_module
from typing import TYPE_CHECKING

from tafelwerk.records.compute import Compute

if TYPE_CHECKING:
    from tafelwerk.records.flow import Checked, Loading, Records

__all__ = ["Checked", "Compute", "Loading", "Records"]


def __getattr__(name: str) -> object:
    """`Compute` is wanted before any work starts, so DuckDB and Polars load only with the rest."""
    if name in __all__:
        return getattr(import_module("tafelwerk.records.flow"), name)
    raise AttributeError(name)
