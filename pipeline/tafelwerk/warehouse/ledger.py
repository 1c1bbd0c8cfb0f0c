"""Keeps each study's ledger: the hashes of its manifests, and the names of its versions."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy

from tafelwerk.errors import TafelwerkError
from tafelwerk.files import locked, sha256, write_json
from tafelwerk.warehouse.versions import HELD, Ledger, Version, Warehouse

# A name becomes a schema of warehouse.duckdb, so it cannot be one that is there already.
_TAKEN = {HELD, "main", "history", "warehouse", "memory", "system", "temp", "information_schema", "pg_catalog"}


@contextmanager
def _editing(warehouse: Warehouse, study: str) -> Iterator[Ledger]:
    with locked(warehouse.work / "ledgers.lock"):
        before = warehouse.ledger(study)
        ledger = deepcopy(before)
        yield ledger
        if ledger != before:
            write_json(warehouse.root / study / "ledger.json", ledger)


def record_versions(warehouse: Warehouse, study: str) -> None:
    """Enters the versions that the ledger lacks: a new one, or one whose run was killed at its very end."""
    with _editing(warehouse, study) as ledger:
        for version in warehouse.versions(study):
            manifest = version.folder / "manifest.json"
            if str(version.number) not in ledger["manifests"] and manifest.exists():
                ledger["manifests"][str(version.number)] = sha256(manifest)


def name_version(warehouse: Warehouse, version: Version, name: str, *, move: bool) -> None:
    name = name.lower()
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,62}", name) or re.fullmatch(r"v?\d+", name) or name in _TAKEN:
        raise TafelwerkError(
            f"'{name}' cannot name a version.",
            "Use letters, digits, - and _, as in 2026-valuation. A bare number and these words are taken: "
            f"{', '.join(sorted(_TAKEN))}.",
        )
    with _editing(warehouse, version.study) as ledger:
        holder = ledger["names"].get(name, version.number)
        if holder != version.number and not move:
            raise TafelwerkError(
                f"'{name}' already names version {holder} of {version.study}.",
                "Choose another name, or add --move; whatever uses the name will then get other rates.",
            )
        ledger["names"][name] = version.number
