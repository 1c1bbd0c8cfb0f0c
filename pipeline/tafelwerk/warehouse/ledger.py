"""Keeps each study's ledger: the hashes of its manifests, its versions' names, and what is withdrawn or retired."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from datetime import UTC, datetime

from tafelwerk.errors import TafelwerkError
from tafelwerk.files import locked, sha256, write_json
from tafelwerk.warehouse.manifest import FORMAT_VERSION, PLAIN_FORMAT
from tafelwerk.warehouse.versions import HELD, Ledger, Version, Warehouse, Withdrawal

# A name becomes a schema of warehouse.duckdb, so it cannot be one that is there already.
_TAKEN = {HELD, "main", "history", "warehouse", "memory", "system", "temp", "information_schema", "pg_catalog"}


@contextmanager
def _editing(warehouse: Warehouse, study: str) -> Iterator[Ledger]:
    with locked(warehouse.work / "ledgers.lock"):
        before = warehouse.ledger(study)
        ledger = deepcopy(before)
        yield ledger
        ledger["format_version"] = FORMAT_VERSION if {"withdrawn", "retired"} & ledger.keys() else PLAIN_FORMAT
        path = warehouse.root / study / "ledger.json"
        if ledger != before or not path.exists():
            write_json(path, ledger)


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
        if str(version.number) in ledger.get("withdrawn", {}):
            raise TafelwerkError(f"Version {version.number} of {version.study} is withdrawn.", "Name another.")
        holder = ledger["names"].get(name, version.number)
        if holder != version.number and not move:
            raise TafelwerkError(
                f"'{name}' already names version {holder} of {version.study}.",
                "Choose another name, or add --move; whatever uses the name will then get other rates.",
            )
        ledger["names"][name] = version.number


def withdraw_version(warehouse: Warehouse, version: Version, reason: str) -> None:
    if not reason.strip():
        raise TafelwerkError("The reason is empty.", "Say why with --reason: it stays with the version.")
    with _editing(warehouse, version.study) as ledger:
        marks = ledger.setdefault("withdrawn", {})
        if earlier := marks.get(str(version.number)):
            raise TafelwerkError(
                f"Version {version.number} of {version.study} is withdrawn already: {earlier['reason']}",
                "Nothing more is needed.",
            )
        marks[str(version.number)] = Withdrawal(reason=" ".join(reason.split()), at=_now())


def set_retired(warehouse: Warehouse, study: str, retired: bool) -> None:
    with _editing(warehouse, study) as ledger:
        if retired:
            ledger.setdefault("retired", _now())
        else:
            ledger.pop("retired", None)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
