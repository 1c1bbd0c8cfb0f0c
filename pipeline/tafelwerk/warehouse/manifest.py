"""`manifest.json`: what a version was made from, and what it holds."""

import json
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

from tafelwerk.errors import TafelwerkError

FORMAT_VERSION = 2
"""Of manifests, ledgers and the files they describe. A release reads every earlier format."""
PLAIN_FORMAT = 1
"""Each record carries the earliest format that can hold it. Only a ledger that retires or withdraws needs format 2."""


class LaterFormat(TafelwerkError):
    """Not damage: the warehouse belongs to a later release, and this one must leave it alone."""


class FileEntry(TypedDict):
    file: str
    bytes: int
    sha256: str
    database: NotRequired[str]
    """Where the entry is no file but a database's rows: then `sha256` is theirs, and `bytes` is 0."""
    rows: NotRequired[int]


class JoinEntry(TypedDict):
    kind: str
    left: str
    right: str
    left_rows: int
    right_rows: int
    left_unmatched: int
    right_unmatched: int
    rows: int


class QueryEntry(TypedDict):
    """What went into the study's query, and what came out."""

    rows_in: dict[str, int]
    joins: list[JoinEntry]
    rows_out: int


class ReferenceEntry(TypedDict):
    """One source of a reference: a file, or a version of a study."""

    reference: str
    origin: str
    """In words: `t2581.xml`, `rah_1930_40 version 2`."""
    sha256: str
    """The file's hash, or the version's fingerprint."""


class Code(TypedDict):
    version: str
    sha256: str
    libraries: dict[str, str]


class Manifest(TypedDict):
    format_version: int
    study: str
    version: int
    fingerprint: str
    published_at: str
    inputs: list[FileEntry]
    references: list[ReferenceEntry]
    settings: dict[str, Any]
    """The study with every default filled in."""
    period: dict[str, str | None]
    """The days that were counted, whether given or taken from the data."""
    code: Code
    accepted: list[str]
    """The limits on movement that were exceeded, and accepted."""
    files: list[FileEntry]
    query: NotRequired[QueryEntry]


def read_record(path: Path, is_whole: Callable[[Any], bool], remedy: str = "Restore it from a backup.") -> Any:
    """A manifest or a ledger."""
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        if content["format_version"] > FORMAT_VERSION:
            raise LaterFormat(
                f"{path} has format {content['format_version']}; this release reads up to {FORMAT_VERSION}.",
                "Upgrade tafelwerk.",
            )
        if is_whole(content):
            return content
    except FileNotFoundError:
        raise TafelwerkError(f"{path} is missing.", remedy) from None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise TafelwerkError(f"{path} is damaged, or cannot be read.", remedy)


def read_manifest(path: Path) -> Manifest:
    def is_whole(found: Any) -> bool:
        files = all(FileEntry.__required_keys__ <= entry.keys() for entry in [*found["files"], *found["inputs"]])
        references = all(ReferenceEntry.__required_keys__ == entry.keys() for entry in found["references"])
        parts = Manifest.__required_keys__ <= found.keys() and Code.__required_keys__ <= found["code"].keys()
        return bool(files and references and parts and datetime.fromisoformat(found["published_at"]))

    return cast(Manifest, read_record(path, is_whole))
