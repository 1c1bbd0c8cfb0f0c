"""`tafelwerk schema`, and the copy of the schema that study files point editors to."""

from contextlib import suppress

from tafelwerk.cli.common import show
from tafelwerk.errors import TafelwerkError
from tafelwerk.files import writing
from tafelwerk.workspace import Workspace


def schema() -> None:
    """Print the JSON Schema of study.yaml, for editors."""
    from tafelwerk.study.schema import schema_text

    show(schema_text().rstrip())


def pointer_for(workspace: Workspace) -> str:
    """The first line of a study file. The schema is written anew, so that it has the keys of this release."""
    from tafelwerk.study.schema import FILE_NAME, schema_text

    with suppress(OSError, TafelwerkError), writing(workspace.raw.parent / FILE_NAME) as draft:
        draft.write_text(schema_text(), encoding="utf-8")
    return f"# yaml-language-server: $schema=../../{FILE_NAME}\n"
