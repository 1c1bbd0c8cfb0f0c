"""Writes a DuckDB file with a described relation for each dataset."""

import glob
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import duckdb
import pyarrow.parquet as pq

from tafelwerk.sqlfiles import OFFLINE, identifier, literal, sql
from tafelwerk.warehouse.catalog_state import State
from tafelwerk.warehouse.datasets import DATASETS, columns_of
from tafelwerk.warehouse.datasets.declare import Column, Dataset
from tafelwerk.warehouse.datasets.tables import BIRTH_YEAR
from tafelwerk.warehouse.versions import Version, Warehouse

_STORAGE: dict[str, Any] = {
    # R, DBeaver and most notebooks have some DuckDB 1.x, which opens no later storage.
    "storage_compatibility_version": "v1.0.0",
    # Most datasets are small, and the file is copied for every new version.
    "default_block_size": 16384,
    # Trying it takes a sixth of the time, and nearly all texts are labels, which a dictionary stores better.
    "disabled_compression_methods": "fsst",
}
_LARGE = 20_000_000


def build(
    path: Path, warehouse: Warehouse, state: State, present: Sequence[list[Any]], limits: Mapping[str, Any]
) -> None:
    """Brings the file at `path`, which holds the `present` versions or does not exist, to that state."""
    wanted = state["versions"]
    versions = [warehouse.version(study, number) for study, number, _ in wanted]
    fresh = not path.exists()
    with duckdb.connect(path, config={**OFFLINE, **_STORAGE, **limits}) as con:
        if any(file["bytes"] > _LARGE for version in versions for file in version.manifest["files"]):
            # Merging row groups keeps many small versions compact, but it would write a large one over again.
            con.execute("SET max_vacuum_tasks = 0")
        con.execute("BEGIN")
        if fresh:
            con.execute(sql("warehouse/catalog") + "".join(map(_table, DATASETS.values())))
        widened = set(DATASETS) if fresh else set()
        for version, entry in zip(versions, wanted, strict=True):
            if entry not in present:
                widened |= {name for name in DATASETS if _add_rows(con, name, version)}
        con.execute(f"SET VARIABLE manifests = {literal(json.dumps([_listing(v, state) for v in versions]))}")
        con.execute(sql("warehouse/list_versions"))
        for name in sorted(widened):
            con.execute(_newest_view(con, DATASETS[name]))
        _named_views(con, state["names"])
        if fresh:
            con.execute(sql("macros"))
        con.execute("COMMIT")


def _comments(relation: str, columns: Sequence[Column]) -> str:
    return "".join(f"COMMENT ON COLUMN {relation}.{identifier(c.name)} IS {literal(c.description)};" for c in columns)


def _table(dataset: Dataset) -> str:
    table, columns = f"history.{identifier(dataset.name)}", columns_of(dataset)
    return (
        f"CREATE TABLE {table} ({', '.join(f'{identifier(column.name)} {column.type}' for column in columns)});"
        f"COMMENT ON TABLE {table} IS {literal(dataset.description + ' All versions.')};{_comments(table, columns)}"
    )


def _columns(con: duckdb.DuckDBPyConnection, dataset: Dataset) -> list[Column]:
    """The declared columns, and those that studies have added."""
    declared = {column.name: column for column in columns_of(dataset)}
    return [declared.get(name) or _own(name) for name in con.table(f"history.{dataset.name}").columns]


def _own(name: str) -> Column:
    return Column(name, "VARCHAR", "A column by which some study groups its results; null in other studies.")


def _add_rows(con: duckdb.DuckDBPyConnection, name: str, version: Version) -> bool:
    """Says whether the table needed a new or another column."""
    path = version.file(name)
    if path is None:
        return False
    with path.open("rb") as file:
        footer = pq.read_metadata(file)
    table = f"history.{identifier(name)}"
    own = [column for column in footer.schema.names if column not in {c.name for c in columns_of(DATASETS[name])}]
    known = {column.name.lower() for column in _columns(con, DATASETS[name])} if own else set()
    new = [_own(column) for column in own if column.lower() not in known]
    for column in new:
        con.execute(f"ALTER TABLE {table} ADD COLUMN {identifier(column.name)} VARCHAR;{_comments(table, [column])}")
    # A study that is segmented by `birth_year` has it as text.
    texts = [field.name.lower() for field in footer.schema.to_arrow_schema() if "string" in str(field.type)]
    if as_text := "birth_year" in texts and BIRTH_YEAR in DATASETS[name].columns:
        con.execute(f"ALTER TABLE {table} ALTER birth_year TYPE VARCHAR")
    if footer.num_rows:
        source = literal(glob.escape(str(path)))
        con.execute(sql("warehouse/add_rows", dataset=identifier(name), study=literal(version.study), file=source))
    return bool(new) or as_text


def _listing(version: Version, state: State) -> dict[str, Any]:
    manifest, names = version.manifest, state["names"]
    files = [{"origin": entry["file"], "sha256": entry["sha256"]} for entry in manifest["inputs"]]
    return {
        "study": version.study,
        "version": version.number,
        "fingerprint": manifest["fingerprint"],
        "published_at": manifest["published_at"][:19],
        "names": sorted(name for name, number in names.get(version.study, {}).items() if number == version.number),
        "newest": state["newest"].get(version.study) == version.number,
        "withdrawn": state["withdrawn"].get(version.study, {}).get(str(version.number)),
        "retired": version.study in state["retired"],
        "format_version": manifest["format_version"],
        "code_version": manifest["code"]["version"],
        "report": f"{version.study}/{version.folder.name}/{version.report.name}",
        "inputs": [*files, *manifest["references"]],
    }


def _newest_view(con: duckdb.DuckDBPyConnection, dataset: Dataset) -> str:
    name = identifier(dataset.name)
    return (
        sql("warehouse/view", schema="main", dataset=name, condition="newest")
        + f"COMMENT ON VIEW main.{name} IS {literal(dataset.description + ' Newest versions.')};"
        + _comments(f"main.{name}", _columns(con, dataset))
    )


def _named_views(con: duckdb.DuckDBPyConnection, names: dict[str, dict[str, int]]) -> None:
    for name in sorted({name for given in names.values() for name in given}):
        schema, condition = identifier(name), f"list_contains(names, {literal(name)})"
        views = (sql("warehouse/view", schema=schema, dataset=identifier(d), condition=condition) for d in DATASETS)
        con.execute(f"CREATE SCHEMA IF NOT EXISTS {schema};" + "".join(views))
