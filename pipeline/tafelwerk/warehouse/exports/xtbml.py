"""XTbML, the exchange format of the Society of Actuaries: one file for each table and segment."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.files import writing
from tafelwerk.warehouse.exports.scope import Scope, described, is_folder, label, safe_names
from tafelwerk.warehouse.frames import disentangled

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_BASES = {"exact": ", ANB", "last": ", ALB", "calendar": ", ANXB"}
"""As the Society of Actuaries ends the names of its tables."""
_CONTENT = {"death": ("Life Table", "57"), "withdrawal": ("Termination Voluntary", "5")}


def export_xtbml(scope: Scope, out: Path) -> list[Path]:
    tables = scope.tables
    if not tables:
        raise TafelwerkError(f"{scope.title} has no such life table.", "Export it as csv or xlsx.")
    paths = xtbml_files(scope, out)
    for path, (key, rows) in zip(paths, tables.items(), strict=True):
        root = _document(scope, label(key), rows)
        indent(root)
        with writing(path) as draft:
            # In ASCII, with character references, it reads the same whatever encoding a tool assumes.
            draft.write_bytes(b'<?xml version="1.0" encoding="utf-8"?>\n' + tostring(root) + b"\n")
    return paths


def xtbml_files(scope: Scope, out: Path) -> list[Path]:
    """With several tables, each file's name is `out` with the table and segment added."""
    path = scope.file_in(out, ".xml")
    if len(scope.tables) == 1 and not is_folder(out):
        return [path]
    return [path.with_stem(f"{path.stem}_{name}") for name in safe_names(map(label, scope.tables), r"[^\w-]+", 50)]


def _add(parent: Element, tag: str, text: object, **attributes: str) -> None:
    SubElement(parent, tag, attributes).text = _NOT_XML.sub("\ufffd", str(text))


def _document(scope: Scope, name: str, rows: pl.DataFrame) -> Element:
    manifest = scope.version.manifest
    description = f"{manifest['settings'].get('title') or scope.version.study}: {name}. {described(rows)}"
    basis = _BASES.get(rows["age_basis"][0], "")
    root = Element("XTbML")
    about = SubElement(root, "ContentClassification")
    _add(about, "TableIdentity", 0)
    _add(about, "ProviderDomain", "unknown")
    _add(about, "ProviderName", "unknown")
    _add(about, "TableReference", manifest["settings"].get("source") or scope.title)
    content, code = _CONTENT.get(disentangled(rows)["decrement"][0] or "death", ("Termination", "0"))
    _add(about, "ContentType", content, tc=code)
    _add(about, "TableName", f"{scope.title}, {name}{basis}")
    _add(about, "TableDescription", description)
    _add(
        about, "Comments", f"Made with tafelwerk {manifest['code']['version']}. Fingerprint {manifest['fingerprint']}."
    )
    # XTbML counts policy years from 1.
    rows = rows.with_columns(pl.col("duration") + 1)
    if rows["age"].has_nulls():
        _rates(_table(root, description, {"Duration": rows["duration"]}), rows.sort("duration"), "duration")
        return root
    select = rows.filter(pl.col("duration").is_not_null()).sort("issue_age", "duration")
    ultimate = rows.filter(pl.col("duration").is_null()).sort("age")
    _add(about, "KeyWord", "Select" if select.height else "Aggregate")
    if select.height:
        values = _table(
            root, f"{description} Select rates.", {"Age": select["issue_age"], "Duration": select["duration"]}
        )
        for (issue_age,), part in select.partition_by("issue_age", as_dict=True).items():
            _rates(SubElement(values, "Axis", t=str(issue_age)), part, "duration")
    _rates(_table(root, description, {"Age": ultimate["age"]}), ultimate, "age")
    return root


def _table(root: Element, description: str, axes: dict[str, pl.Series]) -> Element:
    table = SubElement(root, "Table")
    meta = SubElement(table, "MetaData")
    _add(meta, "ScalingFactor", 0)
    _add(meta, "DataType", "Floating Point", tc="2")
    _add(meta, "Nation", "Unknown", tc="0")
    _add(meta, "TableDescription", description)
    for name, values in axes.items():
        axis = SubElement(meta, "AxisDef", id=name)
        _add(axis, "ScaleType", "Age" if name == "Age" else "Ordinal Date", tc="3" if name == "Age" else "2")
        _add(axis, "AxisName", name)
        _add(axis, "MinScaleValue", values.min())
        _add(axis, "MaxScaleValue", values.max())
        _add(axis, "Increment", 1)
    return SubElement(table, "Values")


def _rates(parent: Element, rows: pl.DataFrame, index: str) -> None:
    axis = SubElement(parent, "Axis")
    for place, qx in rows.select(index, "qx").iter_rows():
        _add(axis, "Y", np.format_float_positional(qx, trim="-"), t=str(place))
