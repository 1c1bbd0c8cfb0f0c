"""Tells a file's format from its first bytes, whatever it is called."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import Literal

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.limits import MIB

Format = Literal["text", "parquet", "workbook", "archive", "statistical"]

_FOREIGN = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"{\\rtf": "a formatted document",
    b"ARROW1": "an Arrow file",
    b"7z\xbc\xaf": "an archive",
    b"Rar!": "an archive",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"**COMPRESSED**": "a SAS file made by PROC CPORT",
}
_DATABASES = {"sqlite": rb"SQLite format 3\0", "duckdb": rb"(?s).{8}DUCK..\0\0"}
_STATISTICAL = {
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
}
SAVE_AS = "Save the data as CSV, Parquet or an Excel workbook."


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32)


def format_of(path: Path, name: str) -> Format:
    start = _start(path)
    for mark, what in _FOREIGN.items():
        if start.startswith(mark):
            raise TafelwerkError(f"{name} is {what}.", SAVE_AS)
    for engine, pattern in _DATABASES.items():
        if re.match(pattern, start):
            raise TafelwerkError(
                f"{name} is a database, which may hold many tables.",
                f'In the study, write in place of `files`:\n  database: "{engine}:///FILE"\n  table: TABLE',
            )
    if start.startswith(b"PAR1"):
        return "parquet"
    if statistical_form(path):
        return "statistical"
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")) and _is_archive(path):
        return "archive"
    return "workbook" if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) else "text"


def statistical_form(path: Path) -> str | None:
    """By the name that ReadStat has for it."""
    start = _start(path)
    return next((form for form, pattern in _STATISTICAL.items() if re.match(pattern, start)), None)


def _is_archive(path: Path) -> bool:
    """Workbooks are zip files too."""
    try:
        with zipfile.ZipFile(path) as archive:
            return not any(re.match(r"(?i)\[Content_Types]\.xml$|mimetype$|xl/", name) for name in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return path.suffix.lower() == ".zip"


def _unpacked(path: Path) -> BufferedIOBase | None:
    start = _start(path)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    if start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
        return bz2.open(path)
    return lzma.open(path) if start.startswith(b"\xfd7zXZ") else None


def is_compressed(path: Path) -> bool:
    if file := _unpacked(path):
        file.close()
    return file is not None


def chunks(path: Path, name: str) -> Iterator[bytes]:
    """The file's bytes, decompressed if need be."""
    with _unpacked(path) or path.open("rb") as file:
        try:
            while chunk := file.read(MIB):
                yield chunk
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise TafelwerkError(f"{name} is damaged or cut short: {error}.", "Copy the file again.") from None
