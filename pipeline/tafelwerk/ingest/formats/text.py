"""Text in any usual encoding as UTF-8 with regular line ends. All of it works on a stream."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tafelwerk.ingest.formats.detection import SAVE_AS, chunks, is_compressed
from tafelwerk.ingest.limits import LINE_BYTES, MIB, ODD_LINES
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.study.code_pages import STRAY_BYTES, has_utf8_letters, is_western

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = {"cp1252": "Windows-1252", "cp850": "DOS code page 850", "mac-roman": "Mac Roman"}
_WESTERN = re.compile(r"(?<=[A-Za-z])[äöüßéèêàâçôîû’–](?=[a-z])|(?<![^\s,;])[ÄÖÜÉÂ](?=[a-z])")
_ODD_SPACES = "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{FIGURE SPACE}"
_INVISIBLE = "\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{LEFT-TO-RIGHT MARK}\x1a\x0c\x02\x00"
_ODD = re.compile(f"[{_ODD_SPACES}{_INVISIBLE}]")


@dataclass(frozen=True)
class Text:
    path: Path
    """The file itself, or a converted copy."""
    lines: int
    """Up to the last that is not empty."""
    has_quotes: bool
    has_tabs: bool
    has_loose_quotes: bool
    """A space or = before a quote, which CSV readers take in different ways."""
    feeds: Sequence[int]
    """How many lines have ended before each MiB of the file."""
    empty_lines: Sequence[int]
    """Their numbers, up to about `ODD_LINES` of them."""

    def pick(self, numbers: NDArray[np.int64]) -> Iterator[str]:
        """The lines with these rising numbers. Only the parts of the file that hold them are read."""
        starts_in = (np.searchsorted(self.feeds, numbers - 1) - 1).clip(0)
        with self.path.open("rb") as file:
            for part in np.unique(starts_in).tolist():
                file.seek(part * MIB)
                lines = (file.read(MIB) + file.readline()).split(b"\n")
                for number in numbers[starts_in == part].tolist():
                    yield lines[number - 1 - self.feeds[part]].decode("utf-8-sig").removesuffix("\r")


def as_text(path: Path, encoding: str | None, scratch: Path, remarks: Remarks) -> Text:
    """A file that is clean already is left where it is."""
    start = next(chunks(path, remarks.file), b"")
    if not start:
        raise remarks.error("the file is empty.", "Put the data in it, or leave it out of the study.")
    encoding = _marked(start) or encoding
    clean = encoding in (None, "utf-8") and not is_compressed(path)
    if clean and (found := _scan(path, remarks)):
        return found
    copy = scratch / "converted.txt"
    with copy.open("w", encoding="utf-8", newline="") as file:
        file.writelines(_tidy(decoded(path, encoding, remarks)))
    found = _scan(copy, remarks)
    assert found, "a converted file is clean"
    return found


def _marked(start: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 betray."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0) > len(even) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 and not odd.count(0) > len(odd) / 2 else None


def decoded(path: Path, encoding: str | None, remarks: Remarks) -> Iterator[str]:
    start = next(chunks(path, remarks.file), b"")
    encoding, errors = _marked(start) or encoding, "strict"
    if not encoding:
        encoding, errors = _unmarked(path, start, remarks)
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    line = 1
    try:
        for chunk in chunks(path, remarks.file):
            yield (text := decoder.decode(chunk))
            line += text.count("\n")
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object.count(b"\n", 0, error.start)
        remedy = "Save the file again as UTF-8, or name its encoding, as in:\n  encoding: cp1252"
        raise remarks.error(f"the text is not valid {encoding}.", remedy, line) from None


def _unmarked(path: Path, start: bytes, remarks: Remarks) -> tuple[str, str]:
    """The encoding and its error handler.

    UTF-8 if all of the file is valid as such. Else the code page in which it has the most Western letters.
    """
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start[:4000])) > 40 or start.startswith((b"PAR1", b"PK\x03\x04")):
        raise remarks.error("the file holds no text, or is a workbook or Parquet file compressed once more.", SAVE_AS)
    decoder = codecs.getincrementaldecoder("utf-8")()
    chunk = b""
    try:
        for chunk in chunks(path, remarks.file):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        if has_utf8_letters(start + chunk):
            remarks.add("a few characters are not UTF-8 like the rest, and are read as Windows-1252.")
            return "utf-8", STRAY_BYTES
        page = max(_CODE_PAGES, key=lambda name: len(_WESTERN.findall(chunk.decode(name, "replace"))))
        message = f"the text is not UTF-8, and is read as {_CODE_PAGES[page]} (key `encoding`)."
        if is_western(chunk):
            remarks.add(message)
        else:
            remarks.warn(
                "unknown_encoding", f"{message} It does not look like a Western language, so names may be garbled."
            )
        return page, "replace"
    return "utf-8", "strict"


def _tidy(parts: Iterable[str]) -> Iterator[str]:
    held = ""
    for part in parts:
        text = held + part
        held = "\r" * min(2, len(text) - len(text.rstrip("\r")))
        text = text[: len(text) - len(held)]
        for space in _ODD_SPACES:
            text = text.replace(space, " ")
        for character in _INVISIBLE:
            text = text.replace(character, "")
        yield text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _scan(path: Path, remarks: Remarks) -> Text | None:
    """One quick look at every byte. None if the file needs converting."""
    decoder = codecs.getincrementaldecoder("utf-8-sig")()
    feeds = returns = pairs = trailing = line_length = 0
    quotes = tabs = loose = False
    last, ended, empty = b"", list[int](), list[int]()
    for chunk in chunks(path, remarks.file):
        try:
            if (not last or not chunk.isascii() or last > b"\x7f") and _ODD.search(decoder.decode(chunk)):
                return None
        except UnicodeDecodeError:
            return None
        if any(byte in chunk for byte in b"\x1a\x0c\x02\x00"):
            return None
        values = np.frombuffer(last + chunk, np.uint8)
        is_feed = values == 10
        ended.append(feeds)
        if len(empty) <= ODD_LINES and (before_empty := is_feed[:-1] & (values[1:] <= 13)).any():
            places = np.flatnonzero(before_empty & (values[1:] != 9))
            empty += (np.searchsorted(np.flatnonzero(is_feed), places) + feeds + 2 - (last == b"\n")).tolist()
        feeds += int(np.count_nonzero(is_feed[len(last) :]))
        if b"\r" in chunk or last == b"\r":
            is_return = values == 13
            returns += int(np.count_nonzero(is_return[len(last) :]))
            pairs += int(np.count_nonzero(is_return[:-1] & is_feed[1:]))
        if b'"' in chunk:
            quotes = True
            loose = loose or bool(np.any((values[1:] == 34) & ((values[:-1] == 32) | (values[:-1] == 61))))
        tabs = tabs or b"\t" in chunk
        if returns - pairs > 1:
            return None
        if line_length + (first if (first := chunk.find(b"\n")) >= 0 else len(chunk)) >= LINE_BYTES:
            raise remarks.error("a line is longer than 1 MiB.", "Check that the file has one record a line.")
        line_length = line_length + len(chunk) if first < 0 else len(chunk) - chunk.rfind(b"\n") - 1
        end = len(chunk.rstrip(b"\r\n"))
        trailing = chunk.count(b"\n", end) + (0 if end else trailing)
        last = chunk[-1:]
    if decoder.getstate()[0] or returns != pairs or pairs not in (0, feeds):
        return None
    return Text(path, feeds - trailing + 1, quotes, tabs, loose, ended, empty)
