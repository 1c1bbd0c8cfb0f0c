"""The forms in which the Society of Actuaries hands out standard tables: XTbML, and its export as CSV or a workbook."""

import csv
import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from tafelwerk.ingest.formats.detection import chunks, format_of
from tafelwerk.ingest.formats.text import decoded
from tafelwerk.ingest.limits import MIB, STANDARD_TABLE_BYTES
from tafelwerk.ingest.remarks import Remarks

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element


@dataclass
class Block:
    """One table of a file."""

    description: str = ""
    scaling: str = "0"
    axes: list[str] = field(default_factory=list)
    cells: list[tuple[str, str | None, str]] = field(default_factory=list)
    """Row, column (None in a table of one dimension) and value, as text. Blank cells are left out."""


@dataclass
class Standard:
    name: str
    identity: str
    content_type: str
    blocks: list[Block]
    is_ours: bool = False
    """Whether tafelwerk wrote it."""


def read_standard(path: Path, encoding: str | None, remarks: Remarks) -> Standard | None:
    """None if the file has none of these forms."""
    form = format_of(path, remarks.file)
    if form == "workbook":
        from tafelwerk.ingest.formats.workbook import first_sheet

        is_export = any(row and row[0].lower().startswith("table name:") for row in first_sheet(path, remarks, 1))
        return (
            _export([[cell.strip() for cell in row] for row in first_sheet(path, remarks)], remarks)
            if is_export
            else None
        )
    if form != "text":
        return None
    start = next(chunks(path, remarks.file), b"")[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    is_xml = bool(re.match(rb"<[?!A-Za-z]", start))
    if not is_xml and not re.match(rb'(?i)"?table name:', start):
        return None
    declared = re.match(rb"<\?xml[^>]*encoding=.(iso-8859-\d+|windows-125\d)", start, re.IGNORECASE)
    parts, size = [], 0
    for part in decoded(path, encoding or (declared and declared[1].decode()), Remarks(remarks.file)):
        parts.append(part)
        if (size := size + len(part)) > STANDARD_TABLE_BYTES:
            limit = f"{STANDARD_TABLE_BYTES // MIB} MiB"
            raise remarks.error(f"a standard table may have at most {limit}.", "Save one table to a file.")
    text = "".join(parts).strip("\ufeff\x1a \t\r\n")
    return _xtbml(text, remarks) if is_xml else _export(_csv_rows(text, remarks), remarks)


def _xtbml(text: str, remarks: Remarks) -> Standard:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except DefusedXmlException:
        raise remarks.error("the XML declares entities, which are not expanded.", "Remove its DOCTYPE.") from None
    except ElementTree.ParseError as error:
        raise remarks.error(f"this is not valid XML: {error}.", "Fetch the file again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "XTbML":
        raise remarks.error(f"this is XML of the type '{root.tag[:40]}', not XTbML.", "Save the table as CSV.")
    about = [_text(root, f"ContentClassification/{tag}") for tag in ("TableName", "TableIdentity", "ContentType")]
    is_ours = _text(root, "ContentClassification/Comments").startswith("Made with tafelwerk ")
    return Standard(about[0], about[1], about[2], [_block(table) for table in root.findall("Table")], is_ours)


def _text(element: "Element", path: str) -> str:
    return " ".join((element.findtext(path) or "").split())


def _block(table: "Element") -> Block:
    axes = [_text(axis, "AxisName") or axis.get("id", "") for axis in table.findall("MetaData/AxisDef")]
    block = Block(_text(table, "MetaData/TableDescription"), _text(table, "MetaData/ScalingFactor") or "0", axes)
    for axis in table.findall("Values/Axis"):
        row = axis.get("t")
        for cell in axis.iter("Y"):
            place, value = cell.get("t", ""), (cell.text or "").strip()
            if value:
                block.cells.append((place, None, value) if row is None else (row, place, value))
    return block


def _csv_rows(text: str, remarks: Remarks) -> list[list[str]]:
    separator = match[1] if (match := re.match(r'(?i)"?table name:"?\s?([,;\t])', text)) else ","
    try:
        return [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text, None), delimiter=separator)]
    except csv.Error as error:
        raise remarks.error(f"this is not valid CSV: {error}.", "Fetch the file again.") from None


def _export(rows: list[list[str]], remarks: Remarks) -> Standard:
    about: dict[str, str] = {}
    blocks: list[Block] = []
    columns: list[str] = []
    for first, *rest in filter(any, rows):
        key, filled = first.lower().rstrip(": "), list(filter(None, rest))
        if key.startswith("table #"):
            blocks.append(Block())
            columns = []
        elif not blocks:
            about[key] = " ".join(filled)
        elif columns:
            if any(rest[len(columns) :]):
                raise remarks.error(f"the row for {first} has more values than columns.", "Fetch the file again.")
            flat = len(blocks[-1].axes) < 2
            values = zip(columns, (cell.replace(",", ".") for cell in rest), strict=False)
            blocks[-1].cells += [(first, None if flat else column, value) for column, value in values if value]
        elif key == "row\\column":
            columns = filled
        elif key.endswith("axisname"):
            blocks[-1].axes = filled
        elif key in ("table description", "scaling factor"):
            setattr(blocks[-1], "scaling" if key == "scaling factor" else "description", " ".join(filled))
    return Standard(about.get("table name", ""), about.get("table identity", ""), about.get("content type", ""), blocks)
