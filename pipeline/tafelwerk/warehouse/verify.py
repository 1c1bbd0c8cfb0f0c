"""Checks published files against their manifests, and manifests against the ledger."""

from collections.abc import Iterator

from tafelwerk.errors import TafelwerkError
from tafelwerk.files import is_litter, sha256
from tafelwerk.warehouse.versions import Version, Warehouse


def faults(warehouse: Warehouse) -> Iterator[str]:
    """A line for each file that is changed, missing or foreign."""
    for study in warehouse.studies():
        try:
            recorded = warehouse.ledger(study)["manifests"]
        except TafelwerkError as error:
            yield error.problem
            recorded = {}
        for number in recorded:
            folder = warehouse.version(study, int(number)).folder
            if not folder.is_dir():
                yield f"{study}/{folder.name}: missing"
        for version in warehouse.versions(study):
            yield from version_faults(version, recorded.get(str(version.number)))


def version_faults(version: Version, manifest_hash: str | None = None) -> Iterator[str]:
    try:
        expected: dict[str, str | None] = {entry["file"]: entry["sha256"] for entry in version.manifest["files"]}
    except TafelwerkError as error:
        yield error.problem
        return
    expected["manifest.json"] = manifest_hash
    present = {path.name for path in version.folder.glob("[!.]*") if not is_litter(path)}
    for name in sorted(present | expected.keys()):
        label = f"{version.study}/{version.folder.name}/{name}"
        if name not in present:
            yield f"{label}: missing"
        elif name not in expected:
            yield f"{label}: not in the manifest"
        elif expected[name] and sha256(version.folder / name) != expected[name]:
            yield f"{label}: changed"
