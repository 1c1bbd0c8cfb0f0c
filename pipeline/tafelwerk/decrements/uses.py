"""Keeps the rates of one decrement from standing where those of another are meant."""

from collections.abc import Mapping

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.tables.decrement import serves_as
from tafelwerk.rates import TableSet
from tafelwerk.study import Study
from tafelwerk.study.decrements import DEATH, EXITS, Words, tables_named


def check_uses(study: Study, references: Mapping[str, TableSet]) -> None:
    """A file that does not say what its rates are of is taken at its word, wherever the study names it."""
    held: dict[str, set[str | None]] = {table.name: {study.decrement} for table in study.all_tables}
    held |= {entry.name: {DEATH} for entry in study.projections}
    for name, reference in references.items():
        held[name] = {rates.decrement for _, rates in reference.variants}
    by_duration = {name for name, found in references.items() if any(rates.by_duration for _, rates in found.variants)}

    def need(place: str, name: str, meant: str) -> None:
        others = [Words.of(one).many for one in sorted(filter(None, held.get(name, ()))) if not serves_as(one, meant)]
        if others or (meant == DEATH and name in by_duration):
            raise TafelwerkError(
                f"{place} needs rates of {Words.of(meant).many}, and '{name}' has "
                f"{f'those of {others[0]}' if others else 'no ages'}.",
                "Name another table. Several decrements go together under `multiple_decrements`.",
            )

    sections = study.model_dump(exclude={"input", "references", "products", "multiple_decrements"})
    if study.decrement == DEATH and "duration" in (study.input.over, *(table.over for table in study.tables)):
        raise TafelwerkError(
            "The study has `over: duration`, but mortality goes by age.",
            "For deaths by duration there is `select`. For lapses, add `decrement: withdrawal`.",
        )
    if study.decrement != DEATH and study.table_comparisons:
        raise TafelwerkError(
            f"`table_comparisons` gives life expectancies, and this study counts {study.words.many}.",
            "Remove it. `actual_expected` sets them against any table.",
        )
    for key, section in sections.items():
        for name in sorted(tables_named(section)):
            need(f"`{key}`", name, study.decrement)
    own = [table.name for table in study.all_tables]
    for product in study.products:
        chosen = [name for choice in product.tables for name in ([choice.table] if choice.table else own)] or own
        for name in [*chosen, *sorted(tables_named(product.model_dump()))]:
            need(f"`products` '{product.name}'", name, DEATH)
    for entry in study.multiple_decrements:
        for decrement, choice in entry.tables.items():
            if decrement in EXITS:
                need(f"`{decrement}` of `multiple_decrements` '{entry.name}'", str(choice.table), decrement)
