"""Which pieces, closure and selection a table has in a segment, and in which order tables are made."""

from collections.abc import Collection, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Keys
from tafelwerk.study.base import Where
from tafelwerk.study.pieces import Piece
from tafelwerk.study.tables import Closure, Selection, TableSpec

_WHITTAKER, _AS_GIVEN = Piece(), Piece(method="observed")
_KANNISTO, _OPEN = Closure(), Closure(method="none")


class Recipe(NamedTuple):
    pieces: Sequence[Piece]
    closure: Closure
    select: Selection | None
    all_durations: bool = False
    """A surface over durations that is asked for by its piece alone keeps them all."""


def applies(where: Where, keys: Keys) -> bool:
    return all(keys[column] in values for column, values in where.items())


def recipe_for(spec: TableSpec, keys: Keys, given: bool) -> Recipe:
    """Of several closures or selections, the first that applies to the segment is used."""
    pieces = [piece for piece in spec.graduation if applies(piece.where, keys)]
    closures = [closure for closure in spec.close if applies(closure.where, keys)]
    for key, listed, found in (("graduation", spec.graduation, pieces), ("close", spec.close, closures)):
        if listed and not found:
            raise TafelwerkError(
                f"nothing under `{key}` applies to this segment.",
                "Add an entry for it, or leave the segment out with the table's own `where`.",
            )
    select = next((one for one in spec.select if applies(one.where, keys)), None)
    wants_surface = select is not None and select.method == "surface"
    pieces = pieces or [_AS_GIVEN if given else Piece(across="duration") if wants_surface else _WHITTAKER]
    surfaces = [piece.across for piece in pieces if piece.across]
    if surfaces == ["duration"] and select is None:
        return Recipe(pieces, _closure(spec, pieces, closures, given), Selection(method="surface"), True)
    if len(surfaces) > 1 or wants_surface != (surfaces == ["duration"]):
        raise TafelwerkError(
            "a table has at most one surface, and `select: surface` goes with a piece that has `across: duration`.",
            "Use both together, or neither.",
        )
    return Recipe(pieces, _closure(spec, pieces, closures, given), select)


def _closure(spec: TableSpec, pieces: Sequence[Piece], closures: Sequence[Closure], given: bool) -> Closure:
    of_one_cause = spec.causes or any(p.method == "difference" or (p.method == "joint" and p.table) for p in pieces)
    return closures[0] if closures else _OPEN if given or of_one_cause else _KANNISTO


def check_wheres(wheres: Sequence[Where], segments: Mapping[str, Keys]) -> None:
    """A `where` that picks segments must name `by` columns, and values that some segment has."""
    for where in wheres:
        for column, values in where.items():
            if not all(column in keys for keys in segments.values()):
                raise TafelwerkError(
                    f"`where` picks segments here, and `{column}` is not one of the study's `by` columns.",
                    f"Add `{column}` to `by`. To filter experience, use the table's own `where`.",
                )
            present = sorted({keys[column] for keys in segments.values()})
            if not set(values) & set(present):
                raise TafelwerkError(
                    f"no segment has `{column}` = {' or '.join(values)}. Its values: {', '.join(present[:20])}.",
                    "Correct the `where` in the study file.",
                )


def in_order(tables: Sequence[TableSpec], references: Collection[str]) -> list[TableSpec]:
    """Each table after those that it draws on."""
    by_name = {table.name: table for table in tables}
    needs: dict[str, list[str]] = {}
    for table in tables:
        others = by_name.keys() - {table.name}
        for name in table.tables():
            if name in references and name in others:
                raise TafelwerkError(
                    f"Table '{table.name}' draws on '{name}', which is both a reference and a table.", "Rename one."
                )
            if name not in references and name not in others:
                known = ", ".join(sorted([*references, *others])) or "none"
                raise TafelwerkError(
                    f"Table '{table.name}' draws on '{name}', which is no reference and no other table ({known}).",
                    "Correct the name, or add it under `references`.",
                )
        needs[table.name] = [name for name in table.tables() if name in others]
    try:
        return [by_name[name] for name in TopologicalSorter(needs).static_order()]
    except CycleError as error:
        circle = " → ".join(error.args[1])
        raise TafelwerkError(
            f"Tables draw on each other in a circle: {circle}.", "Graduate one from the data."
        ) from None
