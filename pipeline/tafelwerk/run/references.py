"""Reads the tables that a study refers to."""

from collections.abc import Sequence

import polars as pl

from tafelwerk import ingest
from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.rates import Keys, Rates, TableSet, segment_label
from tafelwerk.run.snapshot import PinnedReference
from tafelwerk.warehouse.frames import own_columns
from tafelwerk.warehouse.versions import Version

Variants = Sequence[tuple[Keys, Rates]]


def read_references(pinned: Sequence[PinnedReference]) -> tuple[dict[str, TableSet], list[Notice]]:
    """Each reference by name, and what was assumed in reading its file."""
    found: dict[str, list[tuple[Keys, Rates]]] = {}
    notices: list[Notice] = []
    for reference in pinned:
        try:
            if isinstance(reference.origin, Version):
                variants = _from_version(reference.origin, reference.source.table)
            else:
                by = list(dict.fromkeys([*reference.source.by, *reference.source.where]))
                read = ingest.read_tables(reference.origin, reference.source, by)
                variants = read.variants
                notices += read.notices
            found.setdefault(reference.name, []).extend(_choose(variants, reference))
        except TafelwerkError as error:
            raise error.within(f"Reference '{reference.name}'") from None
    return {name: TableSet(name, tuple(variants)) for name, variants in found.items()}, notices


def _from_version(version: Version, table: str | None) -> Variants:
    rows = version.read("life_tables")
    names = rows["table_name"].unique(maintain_order=True).to_list()
    table = table or (names[0] if len(names) == 1 else "main")
    if table not in names:
        raise TafelwerkError(
            f"Version {version.number} of {version.study} has no table '{table}'.",
            f"Set `table` to one of: {', '.join(names) or '(it has none)'}.",
        )
    by = dict(zip(version.manifest["settings"]["by"], own_columns("life_tables", rows), strict=True))
    parts = rows.filter(pl.col("table_name") == table).partition_by("segment")
    return [({key: part[column][0] for key, column in by.items()}, Rates.from_frame(part)) for part in parts]


def _choose(variants: Variants, reference: PinnedReference) -> Variants:
    """Applies `where`, then labels what is left with the value that `choose` gave it."""
    where = reference.source.where
    kept = [
        ({key: value for key, value in keys.items() if key not in where}, rates)
        for keys, rates in variants
        if all(keys.get(key) == value for key, value in where.items())
    ]
    wanted = reference.keys
    chosen = [
        ({**keys, **wanted}, rates) for keys, rates in kept if all(keys.get(k, v) == v for k, v in wanted.items())
    ]
    if not chosen:
        offered = "; ".join(segment_label(keys) for keys, _ in variants[:12])
        raise TafelwerkError(
            f"No table has {segment_label({**wanted, **where})}. There are: {offered}.", "Correct its `where`."
        )
    return chosen
