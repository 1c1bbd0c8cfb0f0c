"""What a table's file says that its rates are of, set against what the study takes them for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tafelwerk.ingest.columns.described import as_described
from tafelwerk.ingest.formats.standard import Standard
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.remarks import Remarks, flow
from tafelwerk.inputs import InputFile
from tafelwerk.study.decrements import DEATH, Axis, Words
from tafelwerk.study.input import Input
from tafelwerk.study.reading import Reading
from tafelwerk.study.references import ReferenceSource

_DESCRIBED = re.compile(r"(?:.*\. )?Rates of ([\w -]+)\. (By duration|Age basis)")
"""As our exports describe a table of another decrement than death. The study's title may stand before it."""


class Stated(NamedTuple):
    decrement: str | None
    over: Axis


def serves_as(held: str, meant: str) -> bool:
    return held == meant or (meant == "withdrawal" and held in ("lapse", "lapses"))


def stated_in_columns(file: InputFile, spec: Input, by: Sequence[str]) -> Stated:
    """Of a study's own input, by the rule for references."""
    keys = spec.model_dump(include=set(Reading.model_fields), exclude_defaults=True)
    found = as_described(file, ReferenceSource(file=file.name, by=[*by, *spec.where], **keys))
    return Stated(found.decrement, found.over)


def stated_in_words(texts: Sequence[str]) -> Stated | None:
    found = next(filter(None, map(_DESCRIBED.match, texts)), None)
    return Stated(found[1], "duration" if found[2] == "By duration" else "age") if found else None


def stated_in_titles(header: Header | None) -> Stated | None:
    """A sheet of our workbook lacks its empty columns, so those may not show that it is ours."""
    if not header or "decrement" not in header.cells:
        return None
    of_deaths = any(title.startswith("Age basis: ") for title in header.titles)
    return stated_in_words(header.titles) or (Stated(DEATH, "age") if of_deaths else None)


def is_export(standard: Standard | None, header: Header | None) -> bool:
    """Whether the file shows that it is one of our own, whose rates are probabilities however high they are."""
    if standard:
        return standard.is_ours
    return bool(header and ({"qx", "crude_qx", "decrement"} <= {*header.cells} or stated_in_titles(header)))


def check_stated(stated: Stated, meant: str | None, reading: Reading, remarks: Remarks) -> None:
    """A reference follows its file where it says nothing. A study's own input has to agree with it."""
    if stated.decrement is None:
        return
    is_input, many = isinstance(reading, Input), Words.of(stated.decrement).many
    axis = f"`over: {stated.over}` {'under `input`' if is_input else 'on the reference'}"
    other_axis = stated.over != reading.over and (bool(meant) if is_input else "over" in reading.model_fields_set)
    if meant and not serves_as(stated.decrement, meant):
        place = "in the study, with no indent" if is_input else "on the reference"
        raise remarks.error(
            f"it has rates of {many}, and would be read as those of {Words.of(meant).many}.",
            f"Use another file, or set `decrement: {flow(stated.decrement, False)}` {place}"
            f"{f', and {axis}' * other_axis}.",
        )
    if other_axis:
        raise remarks.error(f"its rates of {many} run over {stated.over}, not {reading.over}.", f"Set {axis}.")
