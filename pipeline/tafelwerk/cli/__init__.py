"""The `tafelwerk` command. Each command imports what it needs when it is called, so `--help` and `sql` are quick."""

import os
import sys
from typing import Annotated

import typer

from tafelwerk.cli import explain, export, init, inspect, marks, query, run, schema, ui, versions
from tafelwerk.cli.common import import_quickly, show, speak_utf8, tell
from tafelwerk.errors import TafelwerkError, system_faults_explained

app = typer.Typer(
    help="Policy extracts or per-age counts in, versioned life tables out.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    init.init,
    run.run,
    inspect.inspect,
    explain.explain,
    query.sql,
    ui.ui,
    versions.versions,
    versions.diff,
    versions.name,
    versions.verify,
    marks.retire,
    marks.withdraw,
    export.export,
    schema.schema,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        show(f"tafelwerk {version('tafelwerk')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    import_quickly()
    speak_utf8()
    try:
        with system_faults_explained():
            app()
    except TafelwerkError as error:
        tell(f"Error: {error}")
        sys.exit(1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
