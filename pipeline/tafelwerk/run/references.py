"""Reads the tables that a study refers to."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from tafelwerk import ingest
from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.ingest.formats.standard import read_standard
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.inputs import InputFile
from tafelwerk.rates import Keys, Rates, TableSet, basis_named, segment_label
from tafelwerk.run.snapshot import PinnedReference
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.references import ReferenceSource
from tafelwerk.warehouse.frames import own_columns
from tafelwerk.warehouse.versions import Version

Variants = Sequence[tuple[Keys, Rates]]
_BASES = {
    "exact": re.compile(r"\bANB\b|(?i:\bage nearest|\bnearest (age|birthday))"),
    "last": re.compile(r"\bALB\b|(?i:\bage last|\blast birthday)"),
    "calendar": re.compile(r"\bANXB\b|(?i:\bage next|\bnext birthday)"),
}


def read_references(pinned: Sequence[PinnedReference]) -> tuple[dict[str, TableSet], list[Notice]]:
    """Each reference by name, and what was assumed in reading its file."""
    found: dict[str, list[tuple[Keys, Rates]]] = {}
    notices: list[Notice] = []
    titles: dict[str, list[tuple[str, str, str | None]]] = {reference.name: [] for reference in pinned}
    for reference in pinned:
        declared = basis_named(reference.source.age_basis)
        try:
            if isinstance(reference.origin, Version):
                variants = _from_version(reference.origin, reference.source.table)
            else:
                by = list(dict.fromkeys([*reference.source.by, *reference.source.where]))
                read = ingest.read_tables(reference.origin, reference.source, by)
                variants = _as_declared(read.variants, reference.origin, reference.source)
                notices += read.notices
                stated = _stated_bases(reference.origin, reference.source.encoding)
                titles[reference.name] += [(title, basis, declared) for title, basis in stated]
            variants = [(keys, replace(rates, age_basis=declared or rates.age_basis)) for keys, rates in variants]
            found.setdefault(reference.name, []).extend(_choose(variants, reference))
        except TafelwerkError as error:
            raise error.within(f"Reference '{reference.name}'") from None
    return {name: TableSet(name, tuple(variants), tuple(titles[name])) for name, variants in found.items()}, notices


def _as_declared(variants: Variants, files: Sequence[InputFile], source: ReferenceSource) -> Variants:
    """A standard table is read only if it is one of mortality."""
    standard = any(read_standard(file.path, source.encoding, Remarks(file.name)) for file in files)
    decrement, by_duration = DEATH if standard else source.decrement, source.over == "duration"
    return [(keys, replace(rates, decrement=decrement, by_duration=by_duration)) for keys, rates in variants]


def _stated_bases(files: Sequence[InputFile], encoding: str | None) -> Iterator[tuple[str, str]]:
    """Of standard tables: the name, or else the first description, that tells of one age basis; and that basis."""
    for file in files:
        standard = read_standard(file.path, encoding, Remarks(file.name))
        for title in [standard.name, *(block.description for block in standard.blocks)] if standard else ():
            if len(bases := [basis for basis, words in _BASES.items() if words.search(title)]) == 1:
                yield title if len(title) <= 160 else f"{title[:159]}…", bases[0]
                break


def _from_version(version: Version, table: str | None) -> Variants:
    rows = version.read("life_tables").with_columns(pl.col("decrement").fill_null(DEATH))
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
