"""The study's query as DuckDB's parser sees it: whether it is allowed, and what it does with each column."""

import json
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from duckdb import DuckDBPyConnection

from tafelwerk.errors import TafelwerkError
from tafelwerk.sources.results import one_select, without_semicolon

Node = dict[str, Any]

_GENERATORS = ("range", "generate_series", "unnest")
_OF_THE_MOMENT = re.compile(
    r"now|today|ago|(get_)?current_(date|time|timestamp|local\w+|setting|query\w*|\w+_id)|localtime(stamp)?|getenv"
    r"|transaction_timestamp|txid_current|random|setseed|uuid(v\d)?|gen_random_uuid|sleep_ms|pg_\w+|write_log"
)
_RANKING = re.compile(r"^(arg_?)?(min|max)(_by)?$|^(least|greatest)$|^COMPARE_(LESS|GREATER|BETWEEN)")
_KEYWORDS = ("current_date", "current_time", "current_timestamp", "localtime", "localtimestamp")


def nodes(tree: Any) -> Iterator[Node]:
    if isinstance(tree, dict):
        yield tree
    for child in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from nodes(child)


def parse(con: DuckDBPyConnection, query: str) -> Node:
    ((text,),) = con.execute("SELECT json_serialize_sql(?)", [query]).fetchall()
    tree: Node = json.loads(text)
    return tree


def is_column(node: Node | None) -> bool:
    return node is not None and node.get("class") == "COLUMN_REF"


def equated(condition: Node | None) -> list[Node] | None:
    """The columns of a condition that only says that columns are equal. None for any other."""
    if condition is None:
        return []
    if condition["type"] == "COMPARE_EQUAL" and is_column(condition["left"]) and is_column(condition["right"]):
        return [condition["left"], condition["right"]]
    parts = [equated(child) for child in condition["children"]] if condition["type"] == "CONJUNCTION_AND" else [None]
    return None if None in parts else [column for part in parts for column in part or ()]


def _name(column: Node) -> str:
    return str(column["column_names"][-1]).lower()


@dataclass
class Statement:
    """Columns are told by their names alone, in lower case, whichever relation they are of."""

    text: str
    root: Node
    relations: set[str] = field(default_factory=set)
    named: set[str] = field(default_factory=set)
    _computed: set[str] = field(default_factory=set)
    _keys: set[str] = field(default_factory=set)
    _ranked: set[str] = field(default_factory=set)
    _aliases: list[tuple[str, str]] = field(default_factory=list)
    _opaque: bool = False
    """Whether it reaches columns by place or pattern, so that any may be computed with."""

    @classmethod
    def of(cls, con: DuckDBPyConnection, text: str, sources: Collection[str]) -> "Statement":
        one_select(con, text)
        if (tree := parse(con, text))["error"]:
            raise TafelwerkError(f"The query is not understood: {tree['error_message']}", "Write one SELECT.")
        found = cls(without_semicolon(text), tree["statements"][0]["node"])
        found._confine(sources)
        found._follow_columns()
        return found

    def names_of(self, name: str) -> list[str]:
        """The column's name, and those that it gets by AS."""
        names = [name]
        for known in names:
            names += {new: None for old, new in self._aliases if old == known.lower() and new not in names}
        return names

    def computes_with(self, name: str) -> bool:
        """False if the column is only passed on, joined on, or tested for NULL."""
        return self._opaque or any(known.lower() in self._computed for known in self.names_of(name))

    def ranks_by(self, name: str) -> bool:
        """Whether it matters that 10 comes after 9."""
        return any(known.lower() in self._ranked for known in self.names_of(name))

    def joins_on(self, name: str) -> bool:
        return any(known.lower() in self._keys for known in self.names_of(name))

    @property
    def is_ordered(self) -> bool:
        return any(modifier["type"] == "ORDER_MODIFIER" for modifier in self.root["modifiers"])

    @property
    def keeps_order(self) -> bool:
        """Whether the rows come out as they went in."""
        return not any(
            node.get("type") in ("JOIN", "DISTINCT_MODIFIER", "PIVOT")
            or node.get("class") in ("WINDOW", "SUBQUERY")
            or node.get("group_expressions")
            or node.get("aggregate_handling") == "FORCE_AGGREGATES"
            or node.get("setop_all") is False
            for node in nodes(self.root)
        )

    def _confine(self, sources: Collection[str]) -> None:
        """The sealed connection would refuse other files as well, but not the clock, and not in plain words."""
        own = {entry["key"].lower() for node in nodes(self.root) for entry in node.get("cte_map", {}).get("map", [])}
        remedy = f"It may read only: {', '.join(sources)}. Name other files and databases under `input.sources`."
        for node in nodes(self.root):
            kind, called = node.get("type"), str(node.get("function_name", "")).lower()
            if kind == "BASE_TABLE":
                name = ".".join(node["qualified_name"]["path"]).lower()
                if name not in own and name not in map(str.lower, sources):
                    raise TafelwerkError(f"The query reads {name}, which is none of its sources.", remedy)
                self.relations.add(name)
            elif kind == "SHOW_REF" or (
                kind == "TABLE_FUNCTION" and node["function"]["function_name"] not in _GENERATORS
            ):
                what = node.get("function", {}).get("function_name", "the catalog")
                raise TafelwerkError(f"The query reads from {what}, which is not allowed.", remedy)
            if is_column(node) and _name(node) in _KEYWORDS and len(node["column_names"]) == 1:
                called = _name(node)
            unsteady = _OF_THE_MOMENT.fullmatch(called) or (called == "age" and len(node["arguments"]) == 1)
            if unsteady or (node.get("sample") and not node["sample"]["repeatable"]):
                raise TafelwerkError(
                    f"The query uses {called or 'a sample'}, so the same sources could give another result.",
                    "Write a date out, as in DATE '2024-12-31'. Choose rows by a rule, as in hash(policy_id) % 10 = 0.",
                )

    def _follow_columns(self) -> None:
        harmless: list[Node] = []
        for node in nodes(self.root):
            passed = [item for item in node.get("select_list", []) if is_column(item)]
            self._aliases += [(_name(item), item["alias"]) for item in passed if item["alias"]]
            self._aliases += [(item["key"]["column"].lower(), item["value"]) for item in node.get("rename_list", [])]
            keys = equated(node["condition"]) or [] if node.get("type") == "JOIN" else []
            self._keys |= {*map(_name, keys), *map(str.lower, node.get("using_columns", []))}
            tested = node["children"] if node.get("type") in ("OPERATOR_IS_NULL", "OPERATOR_IS_NOT_NULL") else []
            harmless += [*passed, *keys, *tested]
            self._opaque |= bool(
                (node.get("class") == "STAR" and node["columns"])
                or node.get("type") in ("PIVOT", "POSITIONAL_REFERENCE")
                or node.get("ref_type") in ("NATURAL", "ASOF")
                or node.get("aliases")
                or (node.get("column_name_alias") and node.get("type") != "TABLE_FUNCTION")
                or (
                    node.get("type") == "SET_OPERATION_NODE" and node is not self.root and node["setop_type"] == "UNION"
                )
            )
            ranks = _RANKING.search(str(node.get("function_name") or node.get("type")))
            self._ranked |= set(map(_name, filter(is_column, nodes(node if ranks else node.get("orders")))))
            for order in node.get("orders", []):  # ORDER BY 2, ORDER BY ALL
                self._opaque |= order["expression"]["class"] in ("CONSTANT", "STAR")
        columns, spared = list(filter(is_column, nodes(self.root))), set(map(id, harmless))
        self.named = {*map(_name, columns), *self._keys, *(old for old, _ in self._aliases)}
        self._computed = {_name(column) for column in columns if id(column) not in spared}
