"""Which code can move a published number: all of it, but for what is named here."""

import hashlib
from functools import cache
from pathlib import Path

from tafelwerk import shipped
from tafelwerk.files import sha256

CANNOT_MOVE_A_NUMBER = (
    *("cli/", "report/", "__main__.py", "notebook.py", "processes.py", "progress.py"),
    *("simulate.py", "workspace.py"),
    *(f"run/{name}.py" for name in ("housekeeping", "order", "watching")),
    *(f"warehouse/{name}.py" for name in ("catalog", "catalog_build", "catalog_file", "catalog_state")),
    *(f"warehouse/{name}.py" for name in ("changes", "dictionary", "ledger", "read_only")),
    "study/schema.py",
    *("warehouse/provenance.py", "warehouse/verify.py", "warehouse/exports/", "sql/warehouse/", "sql/macros.sql"),
)
"""These show, schedule, copy or query results. A change in them makes no new version."""


def calculation_files(package: Path = shipped.PACKAGE, sql: Path = shipped.SQL) -> dict[str, Path]:
    """By names that are the same in a checkout and in a wheel."""
    found = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    found |= {f"sql/{path.relative_to(sql).as_posix()}": path for path in sql.rglob("*.sql")}
    return {name: found[name] for name in sorted(found) if not name.startswith(CANNOT_MOVE_A_NUMBER)}


@cache
def code_hash() -> str:
    listing = "".join(f"{sha256(path)} {name}\n" for name, path in calculation_files().items())
    return hashlib.sha256(listing.encode()).hexdigest()
