"""The audit trail: what changed since the last version, and where this one came from."""

from typing import Any

import polars as pl
import yaml

from tafelwerk.report.blocks import Block, Columns, Lines, Listing, Section, grid
from tafelwerk.warehouse.changes import Changes
from tafelwerk.warehouse.manifest import Manifest
from tafelwerk.warehouse.provenance import provenance

_FIRST_KEYS = ("title", "source", "input", "period", "exposure", "bands", "by", "interest", "references", "tables")
_MOVEMENT: Columns = {
    "measure": ("Measure", "s"),
    "old": ("Before", ",.8g"),
    "new": ("Now", ",.8g"),
    "change": ("Change", str),
    "place": ("Where", "s"),
}


def change_section(changes: Changes | None) -> Section:
    if changes is None:
        return Section("Change", [])
    rows = [(m.label, m.old, m.new, m.change, m.place if m.size else "") for m in changes.movements]
    moved = pl.DataFrame(rows, list(_MOVEMENT), orient="row")
    blocks: list[Block] = [Lines("Why", changes.causes)]
    blocks += grid("By how much: for each table, where it moved most", moved, _MOVEMENT)
    blocks += [Lines(title, lines) for title, lines in (("New", changes.added), ("Gone", changes.removed)) if lines]
    return Section(f"Change since version {changes.old_version}", blocks)


def provenance_section(manifest: Manifest) -> Section:
    lines = pl.DataFrame(provenance(manifest), ["item", "text"], orient="row")
    ordered = dict.fromkeys(_FIRST_KEYS) | manifest["settings"]
    settings = yaml.safe_dump(_set(ordered), sort_keys=False, allow_unicode=True, default_flow_style=None)
    return Section(
        "Provenance",
        [
            *grid("", lines, {"item": ("Item", "s"), "text": ("Record", "s")}, "inputs"),
            Listing("The study, with its defaults filled in", settings),
        ],
        "The same files, study and code give the same fingerprint and the same numbers.",
    )


def _set(value: Any) -> Any:
    """Without the keys that hold nothing."""
    if isinstance(value, dict):
        return {key: kept for key, item in value.items() if (kept := _set(item)) not in (None, [], {})}
    return [_set(item) for item in value] if isinstance(value, list) else value
