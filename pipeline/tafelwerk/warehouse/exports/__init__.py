"""A version's tables in the formats that other tools read."""

from collections.abc import Callable
from pathlib import Path

from tafelwerk.warehouse.exports.scope import Scope
from tafelwerk.warehouse.exports.text import export_csv
from tafelwerk.warehouse.exports.workbook import export_workbook
from tafelwerk.warehouse.exports.xtbml import export_xtbml

EXPORTERS: dict[str, Callable[[Scope, Path], list[Path]]] = {
    "xlsx": export_workbook,
    "csv": export_csv,
    "xtbml": export_xtbml,
}

__all__ = ["EXPORTERS", "Scope"]
