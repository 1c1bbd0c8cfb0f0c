"""A first study file for a bare data file."""

import json
import re
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import get_args

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.columns.mapping import map_columns
from tafelwerk.ingest.columns.pairing import measure_in_name, measure_of
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import COLUMNS, NEEDS, RECORDS, fold, rank
from tafelwerk.ingest.formats.detection import format_of
from tafelwerk.ingest.formats.opening import connect, opened
from tafelwerk.ingest.formats.standard import read_standard
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.tables.standard_rates import standard_rows
from tafelwerk.ingest.values.ages import span
from tafelwerk.ingest.values.conversion import Remarks
from tafelwerk.study.input import Input, Kind
from tafelwerk.study.reading import Reading

_ROWS = {
    "policies": "each row is an insured life on a policy",
    "spells": "each row is a life's time under observation",
    "movements": "each row is the movement at an issue age and duration",
    "counts": "each row has the deaths and exposure at an age",
    "census": "each row has the deaths and the number in force at the end of a year",
    "table": "a finished table, published as it is",
}
_PARTNERS = (("Deaths", "Exposures"), ("deaths", "exposures"), ("deaths", "exposure"), ("Dxt", "Ext"))


@dataclass(frozen=True)
class Draft:
    text: str
    assumptions: list[str]


@dataclass
class _Outline:
    kind: Kind
    files: list[str]
    inside: list[str] = field(default_factory=list)
    """Further lines of `input`."""
    after: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def draft_study(path: Path, file_entry: str) -> Draft:
    """A commented study for the file, which it names as `file_entry`.

    Where the kind is clear but a column or code is not, the study is drafted all the same. Running it then says which
    lines to add.
    """
    remarks = Remarks(path.name)
    if standard := read_standard(path, None, remarks):
        outline = _Outline("table", [file_entry], assumptions=[f"It is the standard table '{standard.name}'."])
        try:
            standard_rows(standard, Reading(), remarks)
        except TafelwerkError as error:
            if "block: " not in error.remedy:
                raise
    else:
        outline = _outline(path, file_entry, remarks)
    lines = [
        f"# Drafted for {_quoted(path.name)}. Check it, change what you like, and run it again.",
        "input:",
        f"  kind: {outline.kind}  # {_ROWS[outline.kind]}",
        f"  files: [{', '.join(map(_quoted, outline.files))}]",
        *(f"  {line}" for line in outline.inside),
        *outline.after,
        "interest: [0.03]  # for the commutation columns",
    ]
    if outline.kind == "table":
        lines.append("# tables: [{close: {method: kannisto, age: 120}}]  # closes a table that never reaches q = 1")
    else:
        lines.append("# tables: [{graduation: [{method: auto}]}]  # default: Whittaker-Henderson, closed at 120")
    return Draft("\n".join(lines) + "\n", [f"Kind {outline.kind}: {_ROWS[outline.kind]}.", *outline.assumptions])


def _quoted(text: str) -> str:
    """JSON's strings are YAML's too. Characters that YAML would change or refuse are escaped."""
    return re.sub(
        r"[\x7f-\xa0\u2028\u2029\ud800-\udfff\ufeff]",
        lambda m: f"\\u{ord(m[0]):04x}",
        json.dumps(text, ensure_ascii=False),
    )


def _outline(path: Path, entry: str, remarks: Remarks) -> _Outline:
    sheets: list[str] = []
    if format_of(path, path.name) == "workbook":
        from tafelwerk.ingest.formats.workbook import data_sheets

        sheets = data_sheets(path, remarks)
    reading = Reading(sheet=sheets[0] if sheets else None)
    with connect() as con, opened(con, path, reading, (), None, remarks) as file:
        headers = {True: file.header(wide=True), False: file.header(wide=False)}
    kind = _kind(path.name, headers, remarks)
    header, spec = headers[kind not in RECORDS], Input(kind=kind, files=[entry])
    outline = _Outline(kind, [entry])
    if len(sheets) > 1:
        outline.inside.append(f"sheet: {_quoted(sheets[0])}  # the first of {len(sheets)} sheets with such headers")
        outline.assumptions.append(f"The sheet is '{sheets[0]}', the first of {len(sheets)} with such headers.")
    request = Request(spec, measure=measure_of(path.name, header, spec) or ("qx" if kind == "table" else None))
    if kind == "counts" and request.measure and (partner := _partner(path)):
        outline.files.append(PurePath(entry).with_name(partner).as_posix())
        outline.assumptions.append(f"It makes a pair with {partner}: deaths and central exposures.")
        request = replace(request, half=True)
    try:
        parts = map_columns(header, request, Remarks(path.name))
    except TafelwerkError:
        outline.inside.append("# columns: {}  # the headers that are not recognised")
        _split_by_sex(outline, header, False)
        return outline
    _describe(outline, parts, header)
    return outline


def _kind(name: str, headers: dict[bool, Header], remarks: Remarks) -> Kind:
    """The kind of which the file lacks the smallest share of columns."""
    merits = {kind: _merit(kind, name, headers[kind not in RECORDS]) for kind in NEEDS}
    kind = max(merits, key=lambda kind: merits[kind])
    if merits[kind][0] <= 0.5 and not (kind == "policies" and merits[kind][0] == 0.5):
        header = headers[False]
        raise remarks.error(
            f"its headers do not tell what kind of data it holds. Those in row {header.row}: {header.listing()}.",
            "Write a study.yaml beside it, in a folder of data/raw, that names the kind and the columns:\n"
            f"  input:\n    kind: policies    # or {', '.join(get_args(Kind)[1:])}\n    files: [{_quoted(name)}]\n"
            "    columns: {issue_date: HEADER, birth_date: HEADER, exit_date: HEADER, status: HEADER}\n"
            "Where a row holds two lives, list the columns of each under `input.lives`.",
        )
    return kind


def _merit(kind: Kind, name: str, header: Header) -> tuple[float, bool, int]:
    ranks = {
        column: min(places)
        for column in COLUMNS[kind]
        if (places := [place for label in header.labels if (place := rank(label.stem, column, kind)) is not None])
    }
    if kind not in RECORDS and not header.labels[0].header and header.body and span(header.body[0][1][0]):
        ranks.setdefault("age", 3)
    if any(not label.stem and (label.sex or label.year) for label in header.labels):
        if kind == "counts" and measure_of(name, header, Input(kind=kind, files=[name])):
            ranks |= {"deaths": 0, "exposure": 0}
        elif kind == "table" and _looks_like_rates(header):
            ranks.setdefault("qx", 3)
    if kind == "policies" and "entry_date" in ranks:
        ranks.setdefault("issue_date", 3)
    if kind == "policies" and any(fold(label.header) in ("age", "alter") for label in header.labels):
        ranks.setdefault("issue_age", 3)
    if kind in RECORDS and _has_dates(header) != (kind == "policies"):
        ranks = {
            column: place for column, place in ranks.items() if place < 3 or not column.endswith(("_date", "_age"))
        }
    met = [min(found) for need in NEEDS[kind] if (found := [ranks[c] for c in need.split() if c in ranks])]
    # A printed life table has d(x) and e(x), which are no deaths and exposures.
    vague = (
        kind == "counts" and any(rank(label.stem, "lx", "table") in (0, 1, 2) for label in header.labels) and 3 in met
    )
    return len(met) / len(NEEDS[kind]), not vague, len(met)


def _has_dates(header: Header) -> bool:
    """Whether the column for the start of observation holds dates, where its header could mean an age as well."""
    places = [
        label.index
        for label in header.labels
        if any(rank(label.stem, column, "policies") is not None for column in ("issue_date", "entry_date"))
    ]
    values = [cells[place] for _, cells in header.body[:20] for place in places if place < len(cells)]
    return bool(places) and not (values and all(re.fullmatch(r"\d{1,3}([.,]\d+)?|", value) for value in values))


def _looks_like_rates(header: Header) -> bool:
    """Deaths by age and sex are laid out like rates, but are rarely all fractions of one."""
    places = [label.index for label in header.labels if not label.stem and (label.sex or label.year)]
    values = [cells[place] for _, cells in header.body[:20] for place in places if place < len(cells)]
    return all(re.match(r"0?[.,]|0$|1([.,]0*)?$|\d([.,]\d+)?[eE]-|$", value) for value in values)


def _partner(path: Path) -> str | None:
    for one, other in (pair for names in _PARTNERS for pair in (names, names[::-1])):
        name = path.name.replace(one, other)
        if name != path.name and path.with_name(name).is_file() and measure_in_name(name):
            return name
    return None


def _describe(outline: _Outline, parts: list[Part], header: Header) -> None:
    labels = parts[0].labels
    renamed = {name: label.header for name, label in labels.items() if label.stem and fold(label.stem) != fold(name)}
    if renamed:
        outline.assumptions.append(
            "Columns: " + ", ".join(f"{name} is '{text}'" for name, text in renamed.items()) + "."
        )
        outline.inside.append(
            f"# columns: {{{', '.join(f'{name}: {_quoted(text)}' for name, text in renamed.items())}}}"
        )
    _split_by_sex(outline, header, "sex" in parts[0].constants)
    if outline.kind == "policies":
        outline.after.append("# period: {start: 2015-01-01, end: 2024-12-31}  # both days included")
        outline.assumptions.append(
            "The period is the span of the data. Set `period` to the years for which exits are complete."
        )
    if outline.kind == "counts" and "year" in parts[0].names:
        outline.after.append("# period: {start: 2015, end: 2019}  # both years included")
        outline.assumptions.append("All years are added up into one table. Set `period` to choose some.")
    if outline.kind == "counts" and "exposure" in labels:
        outline.assumptions.append(
            f"'{labels['exposure'].header}' is initial exposure. If it is years lived, name it as `central_exposure`."
        )
    if outline.kind == "spells" and (
        unit := _unit(header, labels["entry_age"].index, labels.get("exit_age", labels["entry_age"]).index)
    ):
        outline.after.append(f"exposure: {{age_unit: {unit}}}")
        outline.assumptions.append(f"The ages are too large for years, and are read as {unit}.")


def _split_by_sex(outline: _Outline, header: Header, side_by_side: bool) -> None:
    if side_by_side or any(rank(label.stem, "sex", outline.kind) is not None for label in header.labels):
        outline.after.append("by: [sex]  # one table for each sex")
        outline.assumptions.append("Each sex gets a table of its own.")
    elif outline.kind != "table":
        outline.assumptions.append("No column is known to be the sex, so all lives share one table.")


def _unit(header: Header, *places: int) -> str | None:
    texts = [cells[place] for _, cells in header.body for place in places if place < len(cells)]
    ages = sorted(int(match[0]) for text in texts if (match := re.match(r"\d+", text)))
    middle = ages[len(ages) // 2] if ages else 0
    return "days" if middle > 1500 else "months" if middle > 125 else None
