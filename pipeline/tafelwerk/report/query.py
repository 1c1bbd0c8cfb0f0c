"""The section on queries: what each asks, the rows that went in, and those that came out."""

from typing import Any

import polars as pl
from markupsafe import Markup

from tafelwerk.report.blocks import Block, Columns, Grid, Section, grid
from tafelwerk.warehouse.manifest import Manifest

_ROWS: Columns = {"way": ("", "s"), "what": ("Relation", "s"), "rows": ("Rows", ",d")}
_JOINS: Columns = {
    "join": ("Join", "s"),
    "left_rows": ("Rows on the left", ",d"),
    "left_unmatched": ("of them unmatched", ",d"),
    "right_rows": ("Rows on the right", ",d"),
    "right_unmatched": ("of them unmatched", ",d"),
    "rows": ("Rows joined", ",d"),
}


def query_section(manifest: Manifest) -> Section:
    given = manifest["settings"]["input"]
    origins: list[dict[str, Any]] = [*(given.get("sources") or {}).values(), given, given.get("exits") or {}]
    asked = [origin for origin in origins if origin.get("database")]
    extracts = [entry for entry in manifest["inputs"] if "database" in entry]
    blocks = [
        _text(f"{entry['file']}: {entry['rows']:,} rows from {entry['database']}", origin["query"] or origin["table"])
        for origin, entry in zip(asked, extracts, strict=True)
    ]
    if facts := manifest.get("query"):
        rows = [
            *(("In", name, count) for name, count in facts["rows_in"].items()),
            ("Out", "result", facts["rows_out"]),
        ]
        joins = [{**join, "join": f"{join['left']} {join['kind']} JOIN {join['right']}"} for join in facts["joins"]]
        blocks += [
            _text("The study's query", given["query"]),
            *grid("Rows in and out", pl.DataFrame(rows, list(_ROWS), orient="row"), _ROWS),
            *grid("Each join, before any WHERE", pl.DataFrame(joins), _JOINS),
        ]
    return Section("Query", blocks, "The reconciliation accounts for the rows that came out.")


def _text(heading: str, query: str) -> Block:
    return Grid("", [(heading, False)], Markup('<tr><td class="t long"><pre>{}</pre>').format(query.strip()))
