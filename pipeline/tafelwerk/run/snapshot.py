"""All that decides a study's results, pinned at the start of a run, and its fingerprint."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from tafelwerk.calculation import code_hash
from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.inputs import Extract, InputFile, pin_files
from tafelwerk.study import Study, load_study
from tafelwerk.study.base import digest
from tafelwerk.study.files import database_stamps, pin_inputs
from tafelwerk.study.references import ReferenceChoice, ReferenceSource
from tafelwerk.warehouse.manifest import FileEntry, ReferenceEntry
from tafelwerk.warehouse.versions import Version, Warehouse
from tafelwerk.workspace import Workspace

_OPERATION = {"schedule", "watch", "limits"}
"""Study keys that say when to publish, not what."""


@dataclass(frozen=True)
class PinnedReference:
    name: str
    keys: dict[str, str]
    """What a `choose` uses this source for."""
    source: ReferenceSource
    origin: list[InputFile] | Version

    def entries(self) -> list[ReferenceEntry]:
        if isinstance(self.origin, Version):
            origins = [(f"{self.origin.study} version {self.origin.number}", self.origin.manifest["fingerprint"])]
        else:
            origins = [(file.name, file.sha256) for file in self.origin]
        return [ReferenceEntry(reference=self.name, origin=origin, sha256=hashed) for origin, hashed in origins]


@dataclass(frozen=True)
class Snapshot:
    study: Study
    files: list[InputFile]
    references: list[PinnedReference]
    database_files: list[tuple[int, int]] = field(default_factory=list)
    extracts: dict[str, Extract] = field(default_factory=dict)
    """What the databases gave, by their places in the study. Only a run asks them, and needs this to publish."""

    @classmethod
    def take(cls, study_file: Path, warehouse: Warehouse, *, hashed: bool = True) -> "Snapshot":
        study = load_study(study_file)
        files = pin_inputs(study, hashed=hashed)
        return cls(study, files, list(_pin_references(study, warehouse, hashed)), database_stamps(study))

    @cached_property
    def settings(self) -> dict[str, Any]:
        return self.study.model_dump(mode="json", by_alias=True)

    @property
    def inputs(self) -> list[FileEntry]:
        files = {file.name: FileEntry(file=file.name, bytes=file.stamp[0], sha256=file.sha256) for file in self.files}
        rows = [
            FileEntry(file=found.file.name, bytes=0, sha256=found.file.sha256, database=found.database, rows=found.rows)
            for found in self.extracts.values()
        ]
        return [*files.values(), *rows]

    @property
    def reference_entries(self) -> list[ReferenceEntry]:
        return [entry for reference in self.references for entry in reference.entries()]

    @property
    def all_files(self) -> list[InputFile]:
        return self.files + [file for r in self.references if isinstance(r.origin, list) for file in r.origin]

    @cached_property
    def fingerprint(self) -> str:
        return _fingerprint(self.inputs, self.settings, self.reference_entries, code_hash())

    def published_as(self, warehouse: Warehouse) -> Version | None:
        """The study's newest version, if it was made from this, or stands in for a withdrawn one that was."""
        newest = warehouse.newest(self.study.name)
        made = newest and (newest.manifest["fingerprint"] == self.fingerprint)
        twin = None if made else self.withdrawn_twin(warehouse)
        stands_in = newest and twin and twin.number > newest.number and twin.manifest["fingerprint"] == self.fingerprint
        return newest if made or stands_in else None

    def withdrawn_twin(self, warehouse: Warehouse) -> Version | None:
        """The last withdrawn version that was made from these files, settings and references, by whatever code."""
        for number in sorted(warehouse.withdrawn(self.study.name), reverse=True):
            version = warehouse.version(self.study.name, number)
            with suppress(TafelwerkError):
                then = version.manifest
                # A later release may know more keys, which the version's settings lack.
                settings = _as_far_as(self.settings, then["settings"])
                now = _fingerprint(self.inputs, settings, self.reference_entries, then["code"]["sha256"])
                if now == then["fingerprint"] and (settings == self.settings or then["code"]["sha256"] != code_hash()):
                    return version
        return None

    def reference_notices(self) -> list[Notice]:
        """They are no part of the fingerprint, so they can arise while the study is unchanged."""
        from tafelwerk.review.references import Referred, review_reference

        referred = (
            Referred(r.name, r.origin, r.source.version is not None, Workspace(r.origin.folder.parents[3]))
            for r in self.references
            if isinstance(r.origin, Version)
        )
        return list(dict.fromkeys(notice for one in referred for notice in review_reference(one)))

    @property
    def signature(self) -> str:
        """Moves whenever the fingerprint may have, but reads no file. It cannot tell what a server holds."""
        stamps = [(file.name, file.stamp) for file in self.all_files]
        versions = [reference.origin.number for reference in self.references if isinstance(reference.origin, Version)]
        return digest([self.settings, stamps, self.database_files, versions, code_hash()])


def _fingerprint(inputs: list[FileEntry], settings: dict[str, Any], references: list[ReferenceEntry], code: str) -> str:
    meaning = {key: value for key, value in settings.items() if key not in _OPERATION}
    # The same rows are the same input, whichever server a variable leads to.
    files = [{key: value for key, value in entry.items() if key != "database"} for entry in inputs]
    return digest([files, meaning, sorted(map(digest, references)), code])


def _as_far_as(settings: Any, earlier: Any) -> Any:
    """The settings, less the keys that the earlier ones do not have."""
    if isinstance(settings, dict) and isinstance(earlier, dict):
        return {key: _as_far_as(value, earlier[key]) for key, value in settings.items() if key in earlier}
    if isinstance(settings, list) and isinstance(earlier, list) and len(settings) == len(earlier):
        return list(map(_as_far_as, settings, earlier))
    return settings


def _pin_references(study: Study, warehouse: Warehouse, hashed: bool) -> Iterator[PinnedReference]:
    for name, reference in study.all_references.items():
        if isinstance(reference, ReferenceChoice):
            sources = [({reference.by: value}, source) for value, source in reference.choose.items()]
        else:
            sources = [({}, reference)]
        for keys, source in sources:
            try:
                yield PinnedReference(name, keys, source, _origin(study, source, warehouse, hashed))
            except TafelwerkError as error:
                raise error.within(f"Reference '{name}'") from None


def _origin(study: Study, source: ReferenceSource, warehouse: Warehouse, hashed: bool) -> list[InputFile] | Version:
    if source.study is None:
        return pin_files(study.folder, [str(source.file)], hashed=hashed)
    if source.study == study.name and source.version is None:
        raise TafelwerkError(
            "A study cannot follow its own newest version: each version would call for another.",
            "Pin the reference with `version`.",
        )
    return warehouse.find(source.study, source.version)
