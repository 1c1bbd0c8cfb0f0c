"""Turns checked results into the study's next version, whole or not at all."""

from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

import polars as pl

from tafelwerk import report
from tafelwerk.calculation import code_hash
from tafelwerk.errors import HeldBack, pasteable
from tafelwerk.files import move, put_in_place, sha256, sync, write_json
from tafelwerk.review.findings import implausible
from tafelwerk.run.housekeeping import discard_held
from tafelwerk.run.stages import Stages
from tafelwerk.warehouse.changes import Changes, compare
from tafelwerk.warehouse.frames import write_dataset
from tafelwerk.warehouse.ledger import record_versions
from tafelwerk.warehouse.manifest import PLAIN_FORMAT, Code, FileEntry, Manifest
from tafelwerk.warehouse.versions import HELD, Version, Warehouse

_LIBRARIES = ("duckdb", "polars", "numpy", "scipy")


@dataclass(frozen=True)
class Unpublished:
    manifest: Manifest
    parts: dict[str, list[pl.LazyFrame]]

    def read(self, dataset: str) -> pl.DataFrame:
        return self.scan(dataset).collect()

    def scan(self, dataset: str) -> pl.LazyFrame:
        return pl.concat(self.parts[dataset])


def publish(stages: Stages, warehouse: Warehouse, scratch: Path, *, accept: bool) -> Version:
    """Publishes, or raises `HeldBack` and leaves the result for review. The caller holds the study's lock."""
    study = stages.study
    result = Unpublished(_manifest(stages), stages.parts)
    last = warehouse.newest(study.name)
    changes = compare(last, result) if last else None
    breaches = changes.breaches(study.limits.model_dump(exclude={"plausible"})) if changes else []
    if study.limits.plausible and (codes := sorted({str(notice.code) for notice in implausible(stages.notices)})):
        breaches.append(f"the result is not plausible ({', '.join(codes)})")
    if twin := stages.snapshot.withdrawn_twin(warehouse):
        breaches.append(f"it has the files and settings of version {twin.number}, which is withdrawn")
    for number in warehouse.withdrawn(study.name):
        if number > (last.number if last else 0) and not warehouse.version(study.name, number).folder.exists():
            breaches.append(f"version {number} is withdrawn and its folder is gone, so this may be the same result")
    held = warehouse.held(study.name)
    # Acceptance is for the result that was reviewed, not for one that arrived since.
    superseded = held is not None and held.manifest["fingerprint"] != result.manifest["fingerprint"]
    hold = bool(breaches) and (superseded or not accept)
    result.manifest["accepted"] = [] if hold else breaches

    folder = scratch / "version"
    folder.mkdir()
    if stages.experience_file:
        move(stages.experience_file.result(), folder / "experience.parquet")
    _write(result, changes, breaches if hold else [], folder)
    for file in stages.snapshot.all_files:
        file.confirm_unchanged()
    discard_held(warehouse, study.name, scratch)
    if hold:
        put_in_place(folder, warehouse.work_of(study.name) / HELD)
        raise _held_back(warehouse.work_of(study.name) / HELD, stages, breaches, accept and superseded)
    version = warehouse.version(study.name, stages.version)
    record_versions(warehouse, study.name)  # so that no version is ever without a ledger
    put_in_place(folder, version.folder)
    sync(warehouse.root)
    return version


def _manifest(stages: Stages) -> Manifest:
    snapshot = stages.snapshot
    period = stages.checked.period if stages.checked else None
    manifest = Manifest(
        format_version=PLAIN_FORMAT,
        study=stages.study.name,
        version=stages.version,
        fingerprint=snapshot.fingerprint,
        published_at=datetime.now(UTC).isoformat(timespec="seconds"),
        inputs=snapshot.inputs,
        references=snapshot.reference_entries,
        settings=snapshot.settings,
        period=period.model_dump(mode="json", include={"start", "end"}) if period else {"start": None, "end": None},
        code=Code(
            version=metadata.version("tafelwerk"),
            sha256=code_hash(),
            libraries={name: metadata.version(name) for name in _LIBRARIES},
        ),
        accepted=[],
        files=[],
    )
    if stages.readable.query:
        manifest["query"] = stages.readable.query
    return manifest


def _write(result: Unpublished, changes: Changes | None, held_for: list[str], folder: Path) -> None:
    """The folder may have some datasets already."""
    for name, parts in result.parts.items():
        if not (folder / f"{name}.parquet").exists():
            write_dataset(parts, folder / f"{name}.parquet")
    (folder / "report.html").write_text(report.render(result, changes, held_for), encoding="utf-8", newline="")
    for path in sorted(folder.iterdir()):
        sync(path)
        result.manifest["files"].append(FileEntry(file=path.name, bytes=path.stat().st_size, sha256=sha256(path)))
    write_json(folder / "manifest.json", result.manifest)
    for path in folder.iterdir():
        path.chmod(path.stat().st_mode & ~0o222)


def _held_back(folder: Path, stages: Stages, breaches: list[str], superseded: bool) -> HeldBack:
    study = pasteable(stages.study.name)
    lead = "The result has changed since it was held back, and is held again" if superseded else "Held back"
    doubts = implausible(stages.notices) if stages.study.limits.plausible else []
    review = f"`tafelwerk diff {study}` and " if stages.version > 1 else ""
    return HeldBack(
        f"{lead}: {'; '.join(breaches)}." + "".join(f"\n  {notice.message} [{notice.code}]" for notice in doubts[:3]),
        f"Review it with {review}{folder / 'report.html'}. "
        + (
            "Most likely a file is misread. If the result is right, say why under `acknowledge`, or"
            if doubts
            else "Then"
        )
        + f" publish it with `tafelwerk run {study} --accept`.",
    )
