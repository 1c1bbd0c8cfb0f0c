"""`manifest.json`: what a version was made from, and what it holds."""

from typing import Any, TypedDict


class FileEntry(TypedDict):
    file: str
    bytes: int
    sha256: str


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
