"""A version's tables in the formats that other tools read."""

from collections.abc import Callable, Iterable
from pathlib import Path

from tafelwerk.warehouse.exports.scope import Scope
from tafelwerk.warehouse.exports.text import csv_files, export_csv
from tafelwerk.warehouse.exports.workbook import export_workbook, workbook_files
from tafelwerk.warehouse.exports.xtbml import export_xtbml, xtbml_files

EXPORTERS: dict[str, Callable[[Scope, Path], list[Path]]] = {
    "xlsx": export_workbook,
    "csv": export_csv,
    "xtbml": export_xtbml,
}
FILES: dict[str, Callable[[Scope, Path], Iterable[Path]]] = {
    "xlsx": workbook_files,
    "csv": csv_files,
    "xtbml": xtbml_files,
}
"""What each exporter would write."""

__all__ = ["EXPORTERS", "FILES", "Scope"]
