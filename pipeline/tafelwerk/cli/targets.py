"""Turns the arguments of `tafelwerk run` into studies, writing one for each bare data file."""

import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path

from tafelwerk.cli.common import near, tell, wrong_call
from tafelwerk.cli.schema import pointer_for
from tafelwerk.errors import TafelwerkError
from tafelwerk.inputs import find_files
from tafelwerk.study import load_study
from tafelwerk.workspace import Workspace


def studies_for(workspace: Workspace, targets: Sequence[str]) -> tuple[list[str], bool]:
    """The studies to run, and whether a file was refused."""
    with wrong_call():
        resolved = [resolve(workspace, target) for target in targets]
    names, refused = [], False
    for target in resolved:
        try:
            names.append(target if isinstance(target, str) else _study_of(workspace, target))
        except TafelwerkError as error:
            tell(f"Error: {error}")
            refused = True
    return list(dict.fromkeys(names)), refused


def resolve(workspace: Workspace, target: str) -> str | Path:
    """A study's name, or a data file."""
    path, studies = Path(target), workspace.studies()
    if target in studies:
        return target
    folder = (path.parent if path.name == "study.yaml" else path).resolve()
    if folder.parent == workspace.raw.resolve() and folder.name in studies:
        return folder.name
    if path.is_dir() or (path.exists() and path.suffix.lower() in (".yaml", ".yml")):
        raise TafelwerkError(
            f"{target} is neither a data file nor a study of this workspace.",
            f"A study is a folder in {workspace.raw} with a study.yaml in it.",
        )
    if path.is_file():
        return path.absolute()
    if path.suffix or len(path.parts) > 1:
        raise TafelwerkError(f"There is no file {target}.", "Check the path.")
    return workspace.study_file(target).parent.name


def _study_of(workspace: Workspace, file: Path) -> str:
    """The study that reads this file already, or a new one. An existing study file is never overwritten."""
    stem = re.sub(r"[^\w.-]+", "_", Path(file.name.removesuffix(".gz")).stem).strip("._-") or "study"
    home = file.parent.resolve()
    own = [home.name] if home.parent == workspace.raw.resolve() else []
    for name in itertools.chain(own, [stem], (f"{stem}_{number}" for number in itertools.count(2))):
        folder = workspace.raw / name
        if not (folder / "study.yaml").exists():
            _write_study(folder, file)
            return name
        if _reads(folder, file):
            tell(f"{near(folder / 'study.yaml')} reads {file.name} already, and is used as it is.")
            return name
    raise AssertionError("the names never end")


def _reads(folder: Path, file: Path) -> bool:
    try:
        return any(file.samefile(path) for path in find_files(folder, load_study(folder).input.files))
    except TafelwerkError:
        # The user may be in the middle of mending it: a second study would hide that.
        return file.name.encode() in (folder / "study.yaml").read_bytes()


def _write_study(folder: Path, file: Path) -> None:
    """The file stays where it is: personal records are not copied."""
    from tafelwerk.ingest import draft_study

    root = folder.parents[2]
    place = file.parent.resolve() / file.name
    entry = (Path(os.path.relpath(place, folder)) if place.is_relative_to(root) else place).as_posix()
    draft = draft_study(file, entry)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.yaml").write_text(pointer_for(Workspace(root)) + draft.text, encoding="utf-8")
    tell(f"Wrote {near(folder / 'study.yaml')}. It assumes:")
    for assumption in draft.assumptions:
        tell(f"  - {assumption}")
