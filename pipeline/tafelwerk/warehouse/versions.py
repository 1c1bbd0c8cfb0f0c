"""Finds the published versions, which are the warehouse's only source of truth."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NotRequired, Protocol, TypedDict, cast

from tafelwerk.errors import TafelwerkError
from tafelwerk.files import sha256
from tafelwerk.warehouse.manifest import PLAIN_FORMAT, Manifest, read_manifest, read_record

if TYPE_CHECKING:
    import polars as pl

HELD = "held"
"""What the commands call a result that waits to be accepted."""


class Results(Protocol):
    """A version, or what is about to become one."""

    @property
    def manifest(self) -> Manifest: ...

    def read(self, dataset: str) -> "pl.DataFrame": ...

    def scan(self, dataset: str) -> "pl.LazyFrame":
        """For a dataset that may be larger than the memory."""
        ...


@dataclass(frozen=True)
class Version:
    study: str
    number: int
    folder: Path

    @cached_property
    def manifest(self) -> Manifest:
        return read_manifest(self.folder / "manifest.json")

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    def file(self, dataset: str) -> Path | None:
        """A dataset's file, once it has matched its hash. None for a dataset that is newer than the version."""
        for entry in self.manifest["files"]:
            if entry["file"] == f"{dataset}.parquet":
                path = self.folder / entry["file"]
                if not path.is_file() or sha256(path) != entry["sha256"]:
                    raise TafelwerkError(
                        f"{path} is missing, or has changed since it was published.",
                        "Restore it from a backup, or move its version's folder out of the warehouse and run again. "
                        "`tafelwerk verify` lists all such files.",
                    )
                return path
        return None

    def check(self) -> None:
        """Raises unless every dataset is as it was published."""
        for entry in self.manifest["files"]:
            self.file(entry["file"].removesuffix(".parquet"))

    def read(self, dataset: str) -> "pl.DataFrame":
        return self.scan(dataset).collect()

    def scan(self, dataset: str) -> "pl.LazyFrame":
        import polars as pl

        from tafelwerk.warehouse.frames import Form

        path = self.file(dataset)
        declared = Form().frame(dataset)
        if path is None:
            return declared.lazy()
        # A column that is newer than the version is null.
        rows = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        present = set(map(str.lower, rows.collect_schema()))
        return rows.with_columns(
            pl.lit(None, column.dtype).alias(column.name) for column in declared if column.name.lower() not in present
        )


class Withdrawal(TypedDict):
    reason: str
    at: str


class Ledger(TypedDict):
    """`<study>/ledger.json`: shows a lost version or an edited manifest, and keeps the versions' names and marks."""

    format_version: int
    manifests: dict[str, str]
    """Version number -> the hash of its manifest."""
    names: dict[str, int]
    withdrawn: NotRequired[dict[str, Withdrawal]]
    """By version number."""
    retired: NotRequired[str]
    """Since when."""


def _is_ledger(found: Any) -> bool:
    numbers = [*found.get("manifests", {}).keys(), *map(str, found.get("names", {}).values())]
    reasons = [mark["reason"] for mark in found.get("withdrawn", {}).values()]
    whole = found.keys() == {"format_version"} or {"manifests", "names"} <= found.keys()
    return whole and all(map(str.isdecimal, [*numbers, *found.get("withdrawn", {})])) and all(reasons)


@dataclass(frozen=True)
class Warehouse:
    root: Path

    @property
    def database(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def work(self) -> Path:
        """Locks, drafts and working copies. Deleting it while nothing runs costs only time."""
        return self.root / ".work"

    def work_of(self, study: str) -> Path:
        return self.work / "studies" / study

    def studies(self) -> list[str]:
        return sorted(path.name for path in self.root.glob("[!.]*") if path.is_dir())

    def version(self, study: str, number: int) -> Version:
        return Version(study, number, self.root / study / f"v{number:04d}")

    def versions(self, study: str) -> list[Version]:
        """Oldest first."""
        folders = (self.root / study).glob("v*")
        numbers = sorted(int(path.name[1:]) for path in folders if re.fullmatch(r"v\d{4,}", path.name))
        return [self.version(study, number) for number in numbers]

    def all_versions(self) -> list[Version]:
        return [version for study in self.studies() for version in self.versions(study)]

    def newest(self, study: str) -> Version | None:
        """The last version that is not withdrawn."""
        withdrawn = self.withdrawn(study)
        return next((v for v in reversed(self.versions(study)) if v.number not in withdrawn), None)

    def withdrawn(self, study: str) -> dict[int, str]:
        """Version number -> why."""
        return {int(number): mark["reason"] for number, mark in self.ledger(study).get("withdrawn", {}).items()}

    def is_retired(self, study: str) -> bool:
        """False where the ledger cannot tell: the study's own run says what is wrong."""
        with suppress(TafelwerkError):
            return "retired" in self.ledger(study)
        return False

    def held(self, study: str) -> Version | None:
        """A damaged one counts as none, since the next run makes it again."""
        folder = self.work_of(study) / HELD
        with suppress(TafelwerkError):
            return Version(study, read_manifest(folder / "manifest.json")["version"], folder)
        return None

    def ledger(self, study: str) -> Ledger:
        """It is written before the first version, so versions without one mean that it is lost."""
        path, empty = self.root / study / "ledger.json", Ledger(format_version=PLAIN_FORMAT, manifests={}, names={})
        if not self.versions(study) and not path.exists():
            return empty
        remedy = (
            "Restore it from a backup: this ledger says which versions are named or withdrawn. "
            'To go on without those marks, save {"format_version": 1} under that name, and run again.'
        )
        return cast(Ledger, empty | read_record(path, _is_ledger, remedy))

    def next_number(self, study: str) -> int:
        """A number is never used twice, even if its folder was deleted."""
        used = [version.number for version in self.versions(study)] + list(map(int, self.ledger(study)["manifests"]))
        return max(used, default=0) + 1

    def published(self, study: str) -> list[Version]:
        """As `versions`, but there must be one."""
        versions = self.versions(study) if study in self.studies() else []
        if not versions:
            raise TafelwerkError(
                f"Study '{study}' has no published version.",
                f"Run it first. Published studies: {', '.join(self.studies()) or 'none'}.",
            )
        return versions

    def find(self, study: str, which: str | None = None) -> Version:
        """A version by number or name, or the newest."""
        versions = self.published(study)
        if which is None:
            if newest := self.newest(study):
                return newest
            raise TafelwerkError(f"Every version of study '{study}' is withdrawn.", "Mend the study, and run it.")
        names = self.ledger(study)["names"]
        digits = re.fullmatch(r"v?(\d+)", which)
        number = int(digits[1]) if digits else names.get(which.lower())
        for version in versions:
            if version.number == number:
                return version
        known = [str(version.number) for version in versions] + sorted(names)
        raise TafelwerkError(f"Study '{study}' has no version '{which}'.", f"Its versions: {', '.join(known)}.")
