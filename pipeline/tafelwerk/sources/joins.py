"""Counts what each join of the query drops and repeats, by asking for the rows of its two sides."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection

from tafelwerk.errors import Notice
from tafelwerk.sources.statement import Node, Statement, equated, parse
from tafelwerk.warehouse.manifest import JoinEntry

_EXPOSED = {"issue_date", "entry_date", "entry_age", "exposure", "central_exposure", "in_force", "deaths"}
"""A side with one of these has the rows that are counted."""
_EVENTS = {"exit_date", "death_date", "status"}
_PERSONAL = {"birth_date", "issue_age"}


@dataclass(frozen=True)
class _Join:
    node: Node
    select: Node
    ctes: list[Node]


@dataclass(frozen=True)
class _Side:
    name: str
    rows: int
    unmatched: int
    kept: bool
    """Whether the join keeps its unmatched rows."""
    roles: set[str] | None
    """None if it is more than sources, and so may be filtered on purpose."""


def count_joins(
    con: DuckDBPyConnection, statement: Statement, roles: Mapping[str, set[str]]
) -> tuple[list[JoinEntry], list[Notice]]:
    """`roles` has the columns of the study that each source holds."""
    entries, notices = [], []
    for join in _joins(statement.root, statement.root, []):
        # A join within a correlated subquery cannot stand alone.
        with suppress(duckdb.BinderException, duckdb.CatalogException, duckdb.ConversionException):
            node, kind = join.node, join.node["join_type"].replace("OUTER", "FULL")
            bare = {name: found for name, found in roles.items() if all(name != c["key"].lower() for c in join.ctes)}
            left, right = (
                _Side(
                    _name(node[one]),
                    _count(con, join, node[one]),
                    _count(con, join, node | {"left": node[one], "right": node[other], "join_type": "ANTI"}),
                    kind in (one.upper(), "FULL"),
                    _roles(node[one], bare),
                )
                for one, other in (("left", "right"), ("right", "left"))
            )
            pairs = _count(con, join, node | {"join_type": "INNER"})
            entries.append(
                JoinEntry(
                    kind=kind,
                    left=left.name,
                    right=right.name,
                    left_rows=left.rows,
                    right_rows=right.rows,
                    left_unmatched=left.unmatched,
                    right_unmatched=right.unmatched,
                    rows=pairs + left.kept * left.unmatched + right.kept * right.unmatched,
                )
            )
            notices += [*_doubts(join, left, right, pairs), *_doubts(join, right, left, pairs)]
    return entries, notices


def _joins(tree: Any, select: Node, ctes: list[Node]) -> Iterator[_Join]:
    """Inner ones first. SEMI and ANTI are filters, and the others have no key."""
    if isinstance(tree, list):
        for child in tree:
            yield from _joins(child, select, ctes)
    elif isinstance(tree, dict):
        for cte in tree.get("cte_map", {}).get("map", []):
            yield from _joins(cte, select, ctes)
            ctes = [*ctes, cte]
        select = tree if tree.get("type") == "SELECT_NODE" else select
        yield from _joins([child for key, child in tree.items() if key != "cte_map"], select, ctes)
        if tree.get("ref_type") in ("REGULAR", "NATURAL") and tree["join_type"] not in ("SEMI", "ANTI"):
            yield _Join(tree, select, ctes)


def _count(con: DuckDBPyConnection, join: _Join, rows: Node) -> int:
    tree = parse(con, "SELECT count(*)")
    tree["statements"][0]["node"] |= {"from_table": rows, "cte_map": {"map": join.ctes}}
    ((query,),) = con.execute("SELECT json_deserialize_sql(?)", [json.dumps(tree)]).fetchall()
    return int(con.execute(query).fetchall()[0][0])


def _name(side: Node) -> str:
    if side["type"] == "JOIN":
        return f"({_name(side['left'])}, {_name(side['right'])})".replace("((", "(").replace("),", ",")
    return str(side.get("table_name") or side["alias"] or "a subquery")


def _roles(side: Node, sources: Mapping[str, set[str]]) -> set[str] | None:
    if side["type"] != "JOIN":
        return sources.get(side.get("table_name", "").lower())
    left, right = _roles(side["left"], sources), _roles(side["right"], sources)
    return None if left is None else left | (right or set())


def _doubts(join: _Join, side: _Side, other: _Side, pairs: int) -> Iterator[Notice]:
    """Unused rows of a list of codes or of people are no fault, and nor is what the query chooses by a condition."""
    roles, select = side.roles or set(), join.select
    is_register = roles & _PERSONAL and not (other.roles or set()) & _PERSONAL
    matters = roles & _EXPOSED or (roles & _EVENTS and not is_register)
    on_keys = other.roles is not None and equated(join.node["condition"]) is not None
    if side.unmatched and not side.kept and matters and on_keys:
        message = f"Rows of {side.name} that match none of {other.name}, and are left out by the query's join"
        yield Notice("warning", "input", f"{message}: {side.unmatched:,} of {side.rows:,}.", "join_drops_rows")
    chooses = any(select.get(key) for key in ("qualify", "group_expressions", "where_clause")) or (
        select.get("aggregate_handling") == "FORCE_AGGREGATES"
        or any(modifier["type"] == "DISTINCT_MODIFIER" for modifier in select["modifiers"])
    )
    if (extra := pairs - (side.rows - side.unmatched)) and roles & _EXPOSED and not chooses:
        message = f"Rows of {side.name} match several of {other.name}, so the query's join adds copies of them"
        yield Notice("warning", "input", f"{message}: {extra:,} to {side.rows:,} rows.", "join_repeats_rows")
