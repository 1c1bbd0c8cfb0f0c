"""What differs from file to file within a study: the sheet, and columns that only a name or a title gives."""

import re
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import PurePath

from tafelwerk.errors import some
from tafelwerk.ingest.columns.named_days import day_among, day_in, order_of_series
from tafelwerk.ingest.columns.request import Request
from tafelwerk.ingest.columns.vocabulary import RECORDS, fold, rank
from tafelwerk.ingest.formats.detection import format_of
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.values.codes import sex_in
from tafelwerk.inputs import InputFile
from tafelwerk.study.input import Input

_INHERITED = ("columns", "status", "sex", "date_format", "latest_year", "time_zone")
"""What `input.exits` takes from `input`, unless it says otherwise."""


@dataclass(frozen=True)
class InSeries(InputFile):
    """One of several lists."""

    order: str | None = None
    """Of day and month, as the names of all of them show."""


@dataclass(frozen=True)
class Sheet(InSeries):
    """One of several sheets that are read like files."""

    sheet: str = ""


def by_sheet(files: list[InputFile], spec: Input) -> list[InputFile]:
    found: list[InputFile] = []
    for file in files:
        sheets = spec.exits.sheet if file.of_exits and spec.exits else spec.sheet
        if isinstance(sheets, list) and format_of(file.path, file.name) == "workbook":
            found += [
                Sheet(**vars(file) | {"name": f"{file.name}[{name}]"}, sheet=name) for name in dict.fromkeys(sheets)
            ]
        else:
            found.append(file)
    return found


def _names(file: InputFile) -> list[str]:
    return [file.sheet, file.name.removesuffix(f"[{file.sheet}]")] if isinstance(file, Sheet) else [file.name]


def as_series(files: list[InputFile]) -> list[InputFile]:
    """Each file is read on its own, so it takes along what the names of the others show."""
    names = [PurePath(name).name for file in files if not file.of_exits for name in _names(file)]
    if not (order := order_of_series(list(filter(None, map(day_in, names))))):
        return files
    return [(Sheet if isinstance(file, Sheet) else InSeries)(**vars(file) | {"order": order}) for file in files]


def is_named(file: InputFile, patterns: list[str]) -> bool:
    names = [text for name in _names(file) for text in (name, PurePath(name).name)]
    return any(name == pattern or fnmatchcase(name, pattern) for name in names for pattern in patterns)


def keys_for(file: InputFile, spec: Input) -> Input:
    """The keys that read this file, with its one sheet and its own constants."""
    if file.of_exits and spec.exits:
        own = {key: getattr(spec.exits, key) for key in spec.exits.model_fields_set}
        inherited = {key: getattr(spec, key) for key in _INHERITED}
        ids = {
            name: headers for name, headers in spec.columns.items() if spec.kind == "snapshots" or name.endswith("_id")
        }
        spec = Input(kind=spec.kind, files=["*"]).model_copy(
            update=inherited | own | {"columns": ids | spec.exits.columns}
        )
    constants = {}
    for name, given in spec.constants.items():
        values = [given] if isinstance(given, str) else [value for value in given if is_named(file, given[value])]
        if len(values) != 1:
            problem = f"`constants.{name}` gives it {'several values' if values else 'no value'}."
            raise Remarks(file.name).error(problem, "List each file or sheet under exactly one of its values.")
        constants[name] = values[0]
    sheet = file.sheet if isinstance(file, Sheet) else spec.sheet
    return spec.model_copy(update={"constants": constants, "sheet": sheet})


def with_named_constants(request: Request, file: InputFile, header: Header, remarks: Remarks) -> Request:
    """A sex that the study needs, or the date of a list, may stand in the title or the name alone."""
    spec, found = request.input, {}
    names = [*([spec.sheet] if isinstance(spec.sheet, str) else []), PurePath(_names(file)[-1]).name]

    def lacks(name: str) -> bool:
        in_columns = any(label.sex or rank(label.stem, name, spec.kind) is not None for label in header.labels)
        return not (request.of_exits or in_columns or name in spec.columns or name in spec.constants)

    if "sex" in request.extra and not spec.lives and lacks("sex"):
        for text in [*(" ".join(re.findall(r"\w{3,}", title)) for title in header.titles), *names]:
            if sex := sex_in(text)[0]:
                found["sex"] = sex
                remarks.add(f"`sex` is {sex}, from '{text[:60]}' (key `constants`).", "read_from_name")
                break
    texts = [*names, *header.titles] if spec.kind == "snapshots" and lacks("snapshot_date") else []
    if named := day_among(texts):
        order = file.order if isinstance(file, InSeries) and named.is_open else None
        day = named.days[order] if order else named.usual
        found["snapshot_date"] = day.isoformat()
        if named.is_open and not order:
            request = replace(request, open_day=named)
        elif named.is_doubtful:
            remarks.warn(
                "list_date_ambiguous",
                f"the date in '{named.text[:60]}' is read as {day}, from its year alone, though it seems to say more. "
                "Another day would move the list, and exposure with it. Write the date there with year, month and "
                f"day, in the form {day}, or give every list its `snapshot_date` under `constants`.",
            )
        else:
            remarks.add(named.note(day, "the names of the lists show that order" * bool(order)), "read_from_name")
    return replace(request, input=spec.model_copy(update={"constants": spec.constants | found}))


def name_other_sheets(file: InputFile, spec: Input, stated: Input, header: Header, remarks: Remarks) -> None:
    """Once for each workbook. Records on a sheet with the same headers are most likely part of the portfolio."""
    sheets = [stated.sheet, stated.exits and stated.exits.sheet]
    listed = [name for given in sheets if given for name in (given if isinstance(given, list) else [given])]
    if format_of(file.path, file.name) != "workbook" or file.of_exits or (listed and spec.sheet != listed[0]):
        return
    from tafelwerk.ingest.formats.workbook import sheet_heads, sheets_named

    heads = sheet_heads(file.path, remarks, {fold(text) for texts in spec.columns.values() for text in texts})
    read = sheets_named(list(heads), listed) or [next((name for name in heads if heads[name] is not None), "")]
    others = [name for name in heads if name not in read]
    ours = set(map(fold, filter(None, header.cells)))
    rivals = [name for name in others if _is_like(heads[name] or [], ours, spec)]

    def listing(names: list[str]) -> str:
        return some([f"'{name}'" for name in names], 12)

    if rivals and spec.kind in RECORDS:
        remarks.warn(
            "rival_sheet",
            f"{listing(read)} is read, and {listing(rivals)} has such headers too and is not. If it holds other "
            "policies, or the exits, the rates are wrong: list it under `sheet` too, or under `exits`.",
        )
    elif others:
        remarks.add(f"read: sheet {listing(read)}. Not read: {listing(others)} (key `sheet`).", "unused_sheets")


def _is_like(head: list[str], ours: set[str], spec: Input) -> bool:
    """It has most of our headers, or any that tell of a death or an exit."""
    of_exits = any(rank(text, name, spec.kind) in (0, 1, 2) for text in head for name in ("death_date", "exit_date"))
    return of_exits or 2 * len(ours & set(map(fold, head))) > len(ours)
