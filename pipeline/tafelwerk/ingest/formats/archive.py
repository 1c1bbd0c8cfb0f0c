"""Zip archives of data files. A member's name is only ever a label, never a path."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

from tafelwerk.errors import some
from tafelwerk.ingest import limits
from tafelwerk.ingest.formats.detection import format_of
from tafelwerk.ingest.remarks import Remarks

_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$|Thumbs\.db$|desktop\.ini$)|/$")
_DOCUMENT = re.compile(
    r"(?i)(^|/)(read_?me|liesmich|lisez-?moi|licen[cs]e|copying|codebook)[^/]*$"
    r"|\.(pdf|md|html?|docx?|rtf|png|jpe?g|json|ya?ml|log|sas|do|r|py|sql|md5|sha256)$"
)
_UNPACK = "Unpack it, and name the files in the study."


def unpacked(path: Path, wanted: Sequence[str], folder: Path, remarks: Remarks) -> Generator[tuple[str, Path]]:
    """The members that match a pattern, or else all that hold data: each with its name, and its copy in the folder."""
    with _archive(path, remarks) as archive:
        members = _chosen(_members(archive, remarks), wanted, remarks)
        size = sum(member.file_size for member in members.values())
        most = min(limits.ARCHIVE_BYTES, max(limits.ARCHIVE_RATIO * path.stat().st_size, limits.ARCHIVE_FREE_BYTES))
        if size > most:
            problem = f"it unpacks to {size // limits.MIB:,} MiB, and its limit is {most // limits.MIB:,} MiB."
            raise remarks.error(problem, f"If you trust it: {_UNPACK}")
        for number, (name, member) in enumerate(members.items()):
            # Only these methods stop at the size that the archive states.
            if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise remarks.error(f"{name} has a password, or is packed by an unusual method.", _UNPACK)
            copy = folder / f"member-{number}"
            with archive.open(member) as packed, copy.open("wb") as file:
                shutil.copyfileobj(packed, file, limits.MIB)
            if format_of(copy, f"{remarks.file}/{name}") == "archive":
                raise remarks.error(f"{name} is an archive within the archive.", _UNPACK)
            yield name, copy


@contextmanager
def _archive(path: Path, remarks: Remarks) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError):
        raise remarks.error("the archive is damaged or cut short.", "Copy the file again.") from None


def _members(archive: zipfile.ZipFile, remarks: Remarks) -> dict[str, zipfile.ZipInfo]:
    if len(archive.infolist()) > limits.ARCHIVE_MEMBERS:
        raise remarks.error(f"the archive has more than {limits.ARCHIVE_MEMBERS:,} members.", _UNPACK)
    found: dict[str, zipfile.ZipInfo] = {}
    for member in archive.infolist():
        name = "".join(c if c.isprintable() else "?" for c in member.filename.replace("\\", "/"))
        if not _LITTER.search(name) and found.setdefault(name, member) is not member:
            raise remarks.error(f"two members are called {name[:200]}.", _UNPACK)
    return dict(sorted(found.items()))


def _chosen(members: dict[str, zipfile.ZipInfo], wanted: Sequence[str], remarks: Remarks) -> dict[str, zipfile.ZipInfo]:
    held = f"It holds: {_listing(list(members)) or 'nothing'}."
    names = []
    for pattern in wanted:
        found = [n for n in members if n == pattern or fnmatchcase(n, pattern) or fnmatchcase(n, f"*/{pattern}")]
        if not found:
            raise remarks.error(f"no member matches '{pattern}'.", held)
        names += found
    if not wanted:
        if not (names := [name for name in members if not _DOCUMENT.search(name)]):
            raise remarks.error("the archive holds no data file.", held)
        if others := [name for name in members if _DOCUMENT.search(name)]:
            remarks.add(f"not read, since they hold no data: {_listing(others)}.")
    return {name: members[name] for name in names}


def _listing(names: list[str]) -> str:
    return some([name[:200] for name in names], 20)
