"""`tafelwerk explain`."""

import textwrap
from typing import Annotated

import typer

from tafelwerk.cli.common import show, wrong_call
from tafelwerk.errors import TafelwerkError


def explain(
    code: Annotated[str | None, typer.Argument(metavar="[CODE]", help="Default: list the codes.")] = None,
) -> None:
    """Say what a finding means: its cause, effect and remedy."""
    from tafelwerk.review.findings import findings, nearest_code
    from tafelwerk.review.manual import explanation

    if code is None:
        show("\n".join(f"{name:26}{textwrap.shorten(found.cause, 90)}" for name, found in findings().items()))
        return
    code = code.strip("[]").lower()
    with wrong_call():
        if code not in findings():
            raise TafelwerkError(f"No finding has the code '{code}'.", f"Did you mean {nearest_code(code)}?")
    lines = [textwrap.fill(line, 110, subsequent_indent="  ") for line in explanation(code)]
    show("\n\n".join([code, *lines, f'To accept it, add to the study:\n  acknowledge: {{{code}: "your reason"}}']))
