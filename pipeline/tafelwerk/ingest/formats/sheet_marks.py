"""What a workbook says about its cells besides their values, which its reader leaves out."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from defusedxml import ElementTree

from tafelwerk.ingest.formats.grid import Window
from tafelwerk.ingest.limits import MIB

_XLS_1904 = re.compile(rb"(?s)\x09\x08\x10\x00\x00\x06\x05\x00.{0,4000}?\x22\x00\x02\x00([\x00\x01])\x00")
"""The start of an xls workbook, up to its record DATEMODE."""
_FORMULA = re.compile(
    rb'<(?:\w+:)?c r="(\w+)"([^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?'
)
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}\d{1,8}:[A-Z]{1,3}\d{1,8})"')
_STYLED = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})\d+"[^>]*? s="(\d+)"[^>/]*>')


@dataclass
class Marks:
    """Of xlsx files; of xls files, the first only. Columns count from 0."""

    from_1904: bool = False
    uncalculated: list[Window] = field(default_factory=list)
    merged: list[Window] = field(default_factory=list)
    per_cent: set[int] = field(default_factory=set)


def marks_of(path: Path, sheet: str) -> Marks:
    if not zipfile.is_zipfile(path):
        found = _XLS_1904.search(path.read_bytes())
        return Marks(bool(found and found[1] == b"\x01"))
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return Marks()
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        settings = {key: value for part in book for key, value in part.items()}
        marks = Marks(settings.get("date1904") in ("1", "true"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        [link] = [
            v
            for one in book.iterfind(".//{*}sheet")
            if one.get("name") == sheet
            for k, v in one.items()
            if k.endswith("}id")
        ]
        [target] = [one.get("Target", "") for one in links if one.get("Id") == link]
        formulas, styles = [], _per_cent_styles(archive)
        for number, text in enumerate(_rows(archive, posixpath.join("/xl", target).lstrip("/"))):
            formulas += _FORMULA.findall(text) if b"f>" in text or b"f " in text else []
            marks.merged += [Window.of(found.decode()) for found in _MERGED.findall(text)] if b"mergeC" in text else []
            styled = _STYLED.findall(text) if styles and not number else []
            marks.per_cent |= {_cell(letters).first_column for letters, style in styled if int(style) in styles}
    # Some programs store 0 for every formula, and ask for the workbook to be calculated when it is opened.
    zeros = settings.get("fullCalcOnLoad") in ("1", "true") and all(value in (b"", b"0") for *_, value in formulas)
    marks.uncalculated = [_cell(name) for name, kind, value in formulas if zeros or not (value or b't="str"' in kind)]
    return marks


def _cell(name: bytes) -> Window:
    return Window.of(f"{name.decode()}:{name.decode()}")


def _rows(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """A sheet's XML in pieces that end with a row."""
    held = b""
    with archive.open(member) as file:
        while chunk := file.read(MIB):
            whole, end, held = (held + chunk).rpartition(b"row>")
            yield whole + end
    yield held


def _per_cent_styles(archive: zipfile.ZipFile) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = {
        form.get("numFmtId"): re.sub(r'"[^"]*"|\\.', "", form.get("formatCode", ""))
        for form in styles.iterfind(".//{*}numFmt")
    }
    forms = {"9", "10", *(number for number, code in own.items() if "%" in code)}
    return {place for place, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in forms}
