"""Reads the tables that a study refers to."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from tafelwerk import ingest
from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.exposure.cells import Experience
from tafelwerk.ingest.columns.described import as_described
from tafelwerk.ingest.formats.standard import read_standard
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.tables.scales import read_scales
from tafelwerk.inputs import InputFile
from tafelwerk.projected import Projected, Scale, as_matrix, one_table
from tafelwerk.projection.scales import Origin, Scales
from tafelwerk.rates import Keys, Rates, TableSet, Variant, basis_named, segment_label
from tafelwerk.run.snapshot import PinnedReference
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.projections import Projection
from tafelwerk.study.references import ReferenceSource
from tafelwerk.warehouse.frames import disentangled, own_columns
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
                variants = _from_version(reference.origin, reference.source, notices)
            else:
                by = list(dict.fromkeys([*reference.source.by, *reference.source.where]))
                source = as_described(reference.origin[0], reference.source)
                read = ingest.read_tables(reference.origin, source, by, decrement=source.decrement)
                variants, declared = read.variants, basis_named(source.age_basis)
                notices += read.notices
                stated = _stated_bases(reference.origin, reference.source.encoding)
                titles[reference.name] += [(title, basis, declared) for title, basis in stated]
            variants = [(keys, replace(rates, age_basis=declared or rates.age_basis)) for keys, rates in variants]
            found.setdefault(reference.name, []).extend(_choose(variants, reference))
        except TafelwerkError as error:
            raise error.within(f"Reference '{reference.name}'") from None
    return {name: TableSet(name, tuple(variants), tuple(titles[name])) for name, variants in found.items()}, notices


def read_scale_sources(pinned: Sequence[PinnedReference]) -> tuple[dict[str, Scales], list[Notice]]:
    """The scales that the projections name, and what was assumed in reading their files."""
    found, notices = {reference.name: Scales() for reference in pinned}, []
    for reference in pinned:
        source, scales = reference.source, found[reference.name]
        try:
            if isinstance(reference.origin, Version):
                variants = list(_scales_from_version(reference.origin, source.table, scales))
            else:
                variants, said = read_scales(reference.origin, source, list(dict.fromkeys([*source.by, *source.where])))
                notices += said
            scales.variants += _choose(variants, reference)
        except TafelwerkError as error:
            raise error.within(f"The {reference.name}") from None
    return found, notices


def _stated_bases(files: Sequence[InputFile], encoding: str | None) -> Iterator[tuple[str, str]]:
    """Of standard tables: the name, or else the first description, that tells of one age basis; and that basis."""
    for file in files:
        standard = read_standard(file.path, encoding, Remarks(file.name))
        for title in [standard.name, *(block.description for block in standard.blocks)] if standard else ():
            if len(bases := [basis for basis, words in _BASES.items() if words.search(title)]) == 1:
                yield title if len(title) <= 160 else f"{title[:159]}…", bases[0]
                break


def _parts(version: Version, dataset: str, table: str | None) -> list[tuple[Keys, pl.DataFrame]]:
    """The rows of a table, or of the only one, in each segment."""
    published, what = version.read(dataset), "table" if dataset == "life_tables" else "projection"
    rows = disentangled(published).with_columns(pl.col("decrement").fill_null(DEATH))
    names = rows["table_name"].unique(maintain_order=True).to_list()
    periods = rows.filter(pl.col("birth_year").is_null())["table_name"].unique().to_list()
    table = table or (only[0] if len(only := periods or names) == 1 else "main")
    if table not in names:
        raise TafelwerkError(
            f"Version {version.number} of {version.study} has no {what} '{table}'.",
            f"Set `table` to one of: {', '.join(names) or '(it has none)'}.",
        )
    # A file of tables is split by sex even where the study does not ask.
    by = dict(zip([*version.manifest["settings"]["by"], "sex"], own_columns(dataset, published), strict=False))
    values = published.select(segment="segment", keys=pl.struct("segment", *by.values())).unique("segment")
    keys = {
        label: {key: own[column] for key, column in by.items() if own[column] is not None}
        for label, own in values.rows()
    }
    return [(keys[part["segment"][0]], part) for part in rows.filter(table_name=table).partition_by("segment")]


def _from_version(version: Version, source: ReferenceSource, notices: list[Notice]) -> Variants:
    """A generation that was not published is read off the projected rates."""
    parts, found = _parts(version, "life_tables", source.table), []
    name, generations = parts[0][1]["table_name"][0], parts[0][1]["birth_year"].count()
    by_year = (
        {segment_label(keys): rows for keys, rows in _parts(version, "projected_rates", name)} if generations else {}
    )
    for keys, rows in parts:
        if not generations:
            found.append((keys, one_table(Rates.from_frame(rows), source.birth_year, source.year)))
        elif source.birth_year in rows["birth_year"]:
            found.append((keys, Rates.from_frame(rows.filter(birth_year=source.birth_year))))
        else:
            rates = replace(
                Projected.from_frame(by_year[segment_label(keys)]),
                birth_years=tuple(rows["birth_year"].unique().sort()),
            )
            found.append((keys, one_table(rates, source.birth_year, source.year)))
            if rows["duration"].count():
                message = (
                    f"'{name}' of {version.study} has select rates, but only for its own `birth_years`. "
                    f"Its ultimate rates are used."
                )
                notices.append(Notice("warning", "projection", message, "select_rates_not_projected"))
    return found


def _scales_from_version(version: Version, table: str | None, scales: Scales) -> Iterator[tuple[Keys, Scale]]:
    settings, parts = version.manifest["settings"], _parts(version, "projected_rates", table)
    name = parts[0][1]["table_name"][0]
    spec = Projection.model_validate(next(entry for entry in settings["projections"] if entry["name"] == name))
    experience = Experience(version.read("experience"), pl.DataFrame()) if spec.is_fitted else None
    fitted = version.read("projection_cells").filter(table_name=name)
    for keys, rows in parts:
        first_age, first_year, values = as_matrix(rows.drop_nulls("improvement"), "improvement")
        if np.isnan(values).any():
            raise TafelwerkError(f"'{name}' lacks some ages in some years, so it is no scale.", "Name another `table`.")
        start = max(fitted.filter(segment=rows["segment"][0])["year"], default=spec.base_year or first_year - 1)
        title = f"'{name}' of {version.study}, version {version.number}"
        scale = Scale(first_age, values, first_year, "improvement", title, keys.get("sex"), int(start))
        if experience:
            scales.origins[scale] = Origin(
                f"{version.folder}/{name}", spec, experience, settings["by"], rows["segment"][0]
            )
        yield keys, scale


def _choose(variants: Sequence[tuple[Keys, Variant]], reference: PinnedReference) -> list[tuple[Keys, Variant]]:
    """Applies `where`, then labels what is left with the value that `choose` gave it."""
    where = reference.source.where
    kept = [
        ({key: value for key, value in keys.items() if key not in where}, rates)
        for keys, rates in variants
        if all(keys.get(key) == value for key, value in where.items())
    ]
    wanted = reference.keys
    chosen: list[tuple[Keys, Variant]] = [
        ({**keys, **wanted}, rates) for keys, rates in kept if all(keys.get(k, v) == v for k, v in wanted.items())
    ]
    if not chosen:
        offered = "; ".join(segment_label(keys) for keys, _ in variants[:12])
        raise TafelwerkError(
            f"No table has {segment_label({**wanted, **where})}. There are: {offered}.", "Correct its `where`."
        )
    return chosen
