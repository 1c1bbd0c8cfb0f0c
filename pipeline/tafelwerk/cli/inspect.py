"""`tafelwerk inspect`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from tafelwerk.cli.common import WorkspaceOption, show, table, wrong_call
from tafelwerk.workspace import Workspace

if TYPE_CHECKING:
    from tafelwerk.study import Study

_FILES_SHOWN = 5


def inspect(target: Annotated[str, typer.Argument(metavar="FILE|STUDY")], workspace: WorkspaceOption = Path()) -> None:
    """Show how a file is understood, and what is still open.

    Nothing is written or published, and no life's own values are shown.
    """
    from tafelwerk.cli.targets import resolve
    from tafelwerk.ingest import draft_study
    from tafelwerk.study import load_study

    folder, path = Workspace(workspace.resolve()), Path(target)
    with wrong_call():
        study_file = path / "study.yaml" if path.is_dir() else path
        found = study_file if study_file.is_file() and study_file.suffix == ".yaml" else resolve(folder, target)
    if isinstance(found, str) or found.suffix == ".yaml":
        _describe(load_study(folder.study_file(found) if isinstance(found, str) else found))
        return
    draft = draft_study(found, str(found))
    show(f"`tafelwerk run` would write this study:\n\n{draft.text}\nIt assumes:")
    show("".join(f"  - {assumption}\n" for assumption in draft.assumptions))
    with TemporaryDirectory(prefix="tafelwerk-") as scratch:
        (Path(scratch) / "study.yaml").write_text(draft.text, encoding="utf-8")
        _describe(load_study(scratch))


def _describe(study: "Study") -> None:
    from tafelwerk.ingest.columns.portrait import portrait
    from tafelwerk.ingest.trial import try_reading
    from tafelwerk.sources import readable

    with readable(study) as found:
        trial = try_reading(study, found.files)
    for file in trial.files[:_FILES_SHOWN]:
        show(file.remarks.file + (f", header in row {file.header.row}" if file.header and file.header.row else ""))
        if file.header:
            show(
                table(
                    ["column", "read as", "form", "values"],
                    portrait(file.header, file.parts or [], file.remarks.undecided, study),
                )
            )
        show(
            "".join(
                f"\n{n.level}: {n.message.removeprefix(f'{file.remarks.file}: ')}" + f" [{n.code}]" * bool(n.code)
                for n in file.remarks.notices
            )
            + "\n"
        )
    if len(trial.files) > _FILES_SHOWN:
        show(f"{len(trial.files) - _FILES_SHOWN:,} more files are read, and not shown.\n")
    for notice in found.notices:
        show(f"{notice.level}: {notice.message}")
    if trial.errors:
        show("Open questions:\n" + "\n\n".join(map(str, trial.errors[:_FILES_SHOWN])))
    else:
        show(
            "No question is open. "
            f"Rows: {trial.rows:,}, of which {trial.unreadable:,} have a value that cannot be read."
        )
