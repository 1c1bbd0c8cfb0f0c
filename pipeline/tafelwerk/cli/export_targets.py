"""Keeps an export from replacing what a study reads, and from becoming its input unnoticed."""

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

from tafelwerk.cli.common import tell
from tafelwerk.errors import TafelwerkError
from tafelwerk.inputs import find_files, in_archive
from tafelwerk.study import Study, load_study
from tafelwerk.study.database import resolve
from tafelwerk.warehouse.versions import Version
from tafelwerk.workspace import Workspace

_ELSEWHERE = "Choose another --out."


def check_targets(workspace: Workspace, exported: Version, paths: Sequence[Path]) -> None:
    """Retired studies count too, since they still run by name."""
    _keep(paths, exported.study, _made_from(exported, workspace))
    for name in workspace.studies():
        folder, patterns = workspace.raw / name, []
        files = [folder / "study.yaml"]
        try:
            study = load_study(folder)
        except TafelwerkError:
            tell(f"Warning: the study file of {name} has a fault, so not all that it reads may be known.")
            files += _probably_read(workspace, name, paths)
        else:
            patterns = [pattern for origin in study.input.origins.values() for pattern in origin.files]
            patterns += [source.file for source in study.reference_sources() if source.file]
            files += _files_of(study, patterns)
        _keep(paths, name, files)
        for pattern in (in_archive(folder, whole)[0] for whole in patterns):
            if glob.escape(pattern) == pattern or (folder / pattern).is_file():
                continue
            for path in (path for path in paths if _would_match(folder, pattern, path)):
                raise TafelwerkError(f"{path} would become an input of {name}, which reads '{pattern}'.", _ELSEWHERE)


def _keep(paths: Sequence[Path], study: str, files: Sequence[Path]) -> None:
    for path in filter(Path.is_file, paths):
        if any(os.path.isfile(file) and path.samefile(file) for file in files):  # noqa: PTH113 (never raises)
            raise TafelwerkError(f"{path} is an input of {study}.", _ELSEWHERE)


def _files_of(study: Study, patterns: Sequence[str]) -> Iterator[Path]:
    """One that is missing hides none of the others."""
    for pattern in patterns:
        with suppress(TafelwerkError):
            yield from find_files(study.folder, [pattern])
    for origin in study.input.origins.values():
        with suppress(TafelwerkError):
            if origin.database and (path := resolve(str(origin.database), study.folder).path):
                yield path


def _made_from(version: Version, workspace: Workspace) -> list[Path]:
    names = [entry["file"] for entry in version.manifest["inputs"]]
    names += [entry["origin"] for entry in version.manifest["references"]]
    return [workspace.raw / version.study / name for name in names]


def _probably_read(workspace: Workspace, name: str, paths: Sequence[Path]) -> Iterator[Path]:
    """By a study that is being mended: what it last read, and what its text names."""
    with suppress(TafelwerkError):
        yield from _made_from(workspace.warehouse.find(name), workspace)
    with suppress(OSError):
        text = (workspace.raw / name / "study.yaml").read_bytes()
        yield from (path for path in paths if os.fsencode(path.name) in text)


def _would_match(folder: Path, pattern: str, path: Path) -> bool:
    """The folders that exist are found as a run finds them, through links and `..`. The rest goes by its names."""
    path = path.parent.resolve() / path.name
    existing = next(parent for parent in path.parents if parent.is_dir())
    parts, names = Path(pattern).parts, path.relative_to(existing).parts
    for cut in (cut for cut in range(len(parts)) if _fit(parts[cut:], names)):
        head = Path(glob.escape(str(folder.absolute())), *parts[: cut + (parts[cut] == "**")])
        if any(map(existing.samefile, glob.iglob(f"{head}/", recursive=True))):  # noqa: PTH207 (may be absolute)
            return True
    return False


def _fit(parts: Sequence[str], names: Sequence[str]) -> bool:
    if not parts or not names:
        return not parts and not names
    takes = fnmatch(names[0], parts[0]) and (parts[0].startswith(".") or not names[0].startswith("."))
    if parts[0] == "**" and (_fit(parts[1:], names) or (takes and _fit(parts, names[1:]))):
        return True
    return takes and _fit(parts[1:], names[1:])
