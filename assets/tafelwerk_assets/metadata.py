"""What the UI shows of a result: counts, previews and the outcome of checks."""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import dagster as dg
import polars as pl

from tafelwerk.run.gates import GATES
from tafelwerk.run.study_run import StudyRun
from tafelwerk.shelf import height
from tafelwerk.warehouse.datasets import DATASETS, columns_of
from tafelwerk_assets.names import Names

_PREVIEW_ROWS = 10
_COLUMNS = "dagster/column_schema"
_OWN_COLUMN = "A column by which this study groups its results."


def plain(text: object) -> str:
    """Users' text, made safe for Markdown."""
    return re.sub(r"([^\w\s.,=])|(_)", r"\\\g<0>", " ".join(str(text).split()))


def bullets(lines: Iterable[str]) -> dg.MetadataValue[Any]:
    return dg.MetadataValue.md("\n".join(f"- {plain(line)}" for line in lines) or "None.")


def preview(frame: pl.DataFrame) -> dg.MetadataValue[Any]:
    """Up to ten rows, spread evenly over the frame, without its empty columns."""
    rows = frame.gather_every(max(1, frame.height // _PREVIEW_ROWS)).head(_PREVIEW_ROWS)
    rows = rows.select(column.name for column in rows if column.null_count() < rows.height)
    if rows.is_empty():
        return dg.MetadataValue.md("No rows.")
    lines = [list(map(plain, rows.columns)), ["---"] * rows.width, *(list(map(_cell, row)) for row in rows.iter_rows())]
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(line)} |" for line in lines))


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.7g}" if isinstance(value, float) else plain(value)


def counted(parts: Sequence[pl.LazyFrame], dataset: str) -> dict[str, Any]:
    """With their own columns, as that dataset describes them, and a preview of the first part."""
    frame = parts[0].collect()
    known = {column.name: column for column in columns_of(DATASETS[dataset])}
    columns = [
        dg.TableColumn(name, known[name].type, known[name].description)
        if name in known
        else dg.TableColumn(
            name, "DOUBLE" if kind.is_numeric() else "VARCHAR", None if kind.is_numeric() else _OWN_COLUMN
        )
        for name, kind in frame.schema.items()
    ]
    rows = dict.fromkeys(("dagster/partition_row_count", "rows"), height(parts))
    return {**rows, "preview": preview(frame), _COLUMNS: dg.TableSchema(columns)}


def declared_columns(datasets: list[str]) -> dict[str, Any]:
    """Those that every study has. Of several datasets, each column is shown with its dataset's name."""
    columns = [
        dg.TableColumn(f"{name}.{column.name}" if len(datasets) > 1 else column.name, column.type, column.description)
        for name in datasets
        for column in columns_of(DATASETS[name])
    ]
    return {_COLUMNS: dg.TableSchema(columns)} if columns else {}


def check_specs(asset: dg.AssetKey, names: Names) -> list[dg.AssetCheckSpec]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)
        return [
            dg.AssetCheckSpec(
                gate.name,
                asset=asset,
                description=gate.description,
                blocking=gate.blocking,
                partitions_def=names.studies,
            )
            for gate in GATES
            if gate.stage == asset.path[-1]
        ]


def result(context: dg.AssetExecutionContext, run: StudyRun, metadata: dict[str, Any]) -> dg.MaterializeResult[None]:
    """The asset's materialization, with its checks. Its data version is the fingerprint of what it was made from."""
    selected = {key.name for key in context.selected_asset_check_keys}
    results = []
    for check in GATES:
        if check.name in selected:
            faults = run.faults(check)
            words = str(check.error(faults)) if faults and check.blocking else "\n".join(faults[:20])
            severity = dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN
            results.append(
                dg.AssetCheckResult(
                    check_name=check.name,
                    passed=not faults,
                    severity=severity,
                    description=words or None,
                    metadata={"study": run.name, "findings": len(faults)},
                )
            )
    version = dg.DataVersion(metadata.get("fingerprint") or run.snapshot.fingerprint)
    return dg.MaterializeResult(metadata=metadata, check_results=results, data_version=version)
