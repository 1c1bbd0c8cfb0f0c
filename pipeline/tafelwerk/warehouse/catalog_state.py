"""What `warehouse.duckdb` should hold. A study's damaged file keeps no other study out of it."""

import hashlib
from collections.abc import Sequence
from typing import Any, TypedDict

from tafelwerk import shipped
from tafelwerk.errors import TafelwerkError
from tafelwerk.warehouse.manifest import LaterFormat
from tafelwerk.warehouse.versions import Warehouse


class State(TypedDict):
    layout: str
    """The hash of all that decides the file's form."""
    versions: list[list[Any]]
    """Study, number and fingerprint."""
    newest: dict[str, int]
    names: dict[str, dict[str, int]]
    withdrawn: dict[str, dict[str, str]]
    retired: list[str]


def wanted_state(warehouse: Warehouse, last: State | None, present: Sequence[list[Any]]) -> tuple[State, list[str]]:
    """The state, and a sentence for each damage. Versions that are not `present` already are checked.

    A damaged version is left out, and no earlier one takes its place. For a lost ledger, the `last` state stands in.
    """
    state = State(layout=layout(), versions=[], newest={}, names={}, withdrawn={}, retired=[])
    remarks: list[str] = []
    for study in warehouse.studies():
        try:
            _mark(state, warehouse, study)
        except LaterFormat:
            raise
        except TafelwerkError as error:
            known = last is not None and _mark_as_before(state, last, study)
            effect = f"has the names and marks of {study} as they last were" if known else f"lacks {study}"
            remarks.append(f"{error.problem} The database {effect}. {error.remedy}")
            if not known:
                continue
        for version in warehouse.versions(study):
            if study not in state["retired"] and str(version.number) not in state["withdrawn"].get(study, {}):
                state["newest"][study] = version.number
            try:
                entry = [study, version.number, version.manifest["fingerprint"]]
                if entry not in present:
                    version.check()
                state["versions"].append(entry)
            except LaterFormat:
                raise
            except TafelwerkError as error:
                remarks.append(
                    f"{error.problem} The database lacks version {version.number} of {study}. {error.remedy}"
                )
    return state, remarks


def layout() -> str:
    makers = [
        *sorted((shipped.PACKAGE / "warehouse" / "datasets").glob("*.py")),
        *sorted((shipped.SQL / "warehouse").glob("*.sql")),
        shipped.PACKAGE / "warehouse" / "catalog_build.py",
        shipped.SQL / "macros.sql",
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in makers)).hexdigest()


def _mark(state: State, warehouse: Warehouse, study: str) -> None:
    ledger = warehouse.ledger(study)
    if ledger["names"]:
        state["names"][study] = ledger["names"]
    if "withdrawn" in ledger:
        state["withdrawn"][study] = {number: mark["reason"] for number, mark in ledger["withdrawn"].items()}
    if "retired" in ledger:
        state["retired"].append(study)


def _mark_as_before(state: State, last: State, study: str) -> bool:
    """Whether that state knew the study. One from an earlier release has names, but no other marks."""
    if study in last["names"]:
        state["names"][study] = last["names"][study]
    if study in last.get("withdrawn", {}):
        state["withdrawn"][study] = last["withdrawn"][study]
    if study in last.get("retired", []):
        state["retired"].append(study)
    return any(entry[0] == study for entry in last["versions"])
