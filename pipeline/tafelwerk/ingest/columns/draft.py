"""A first study file for a bare data file. It takes every answer that the file's own evidence gives."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import ValidationError

from tafelwerk.errors import some
from tafelwerk.ingest.columns.birthdays import by_birthday
from tafelwerk.ingest.columns.companions import exits_files, other_half, other_lists
from tafelwerk.ingest.columns.kinds import kind_by_values, kind_of
from tafelwerk.ingest.columns.mapping import unread
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.vocabulary import RECORDS, fold, rank
from tafelwerk.ingest.formats.detection import chunks, format_of
from tafelwerk.ingest.formats.opening import connect, opened
from tafelwerk.ingest.formats.standard import read_standard
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.loading import Understood
from tafelwerk.ingest.reading import header_of
from tafelwerk.ingest.remarks import TOP_LEVEL, Answer, Remarks, Unanswered, flow, line, merged
from tafelwerk.ingest.trial import Trial, try_reading
from tafelwerk.ingest.values.codes import SEX_WORDS, sex_in
from tafelwerk.inputs import InputFile, pin_files, stamp
from tafelwerk.study import Study
from tafelwerk.study.input import Kind
from tafelwerk.study.reading import Reading

ROWS = {
    "policies": "each row is an insured life on a policy",
    "spells": "each row is a life's time under observation",
    "snapshots": "each row is a life in force on the date of its list",
    "movements": "each row is the movement at an issue age and duration",
    "counts": "each row has the deaths and exposure at an age",
    "census": "each row has the deaths and the number in force at the end of a year",
    "table": "a finished table, published as it is",
}
_EXAMPLES = {
    "policies": (
        "issue_date birth_date exit_date status",
        "Where a row holds two lives, list the columns of each under `input.lives`.",
    ),
    "spells": ("entry_age exit_age status", "The length of a spell is `time`, in place of `exit_age`."),
    "counts": (
        "age deaths exposure",
        "`exposure` is initial. For years lived or a mid-year population, write `central_exposure` instead.",
    ),
    "table": ("age qx", "Survivors are `lx` and central rates `mx`, in place of `qx`."),
}
_TRIED_MIB = 8
"""Of a larger text file, a draft reads only so much."""
_ROUNDS = 6
_MEASURES = ("deaths", "exposure", "central_exposure")


@dataclass(frozen=True)
class Draft:
    text: str
    assumptions: list[str]


@dataclass
class _Outline:
    path: Path
    keys: dict[str, Any]
    """Those of `input` and of `TOP_LEVEL`. Files are named as they lie beside `path`."""
    assumptions: list[str] = field(default_factory=list)
    is_population: bool = False

    def assume(self, answer: Answer, reason: str) -> bool:
        """Whether that is new."""
        before, self.keys = self.keys, merged(self.keys, answer)
        self.assumptions += [reason] if self.keys != before and reason not in self.assumptions else []
        return self.keys != before

    def study(self) -> Study:
        top = {key: value for key, value in self.keys.items() if key in TOP_LEVEL}
        return Study.model_validate({"input": {key: self.keys[key] for key in self.keys.keys() - top}, **top})


def draft_study(path: Path, file_entry: str) -> Draft:
    """A commented study for the file, which it names as `file_entry`.

    Where the kind is clear but a column or code is not, the study is drafted all the same. Running it then says which
    lines to add.
    """
    remarks = Remarks(path.name)
    if standard := read_standard(path, None, remarks):
        outline = _Outline(
            path, {"kind": "table", "files": [path.name]}, [f"It is the standard table '{standard.name}'."]
        )
        for error in _tried(outline).errors:
            if not isinstance(error, Unanswered):
                raise error
    else:
        outline = _outline(path, remarks)
        _describe(outline, _answered(outline))
    kind = outline.keys["kind"]
    return Draft(_text(outline, file_entry), [f"Kind {kind}: {ROWS[kind]}.", *outline.assumptions])


def _outline(path: Path, remarks: Remarks) -> _Outline:
    outline = _Outline(path, {"kind": None, "files": [path.name]})
    heads: dict[str, list[str] | None] = {}
    if format_of(path, path.name) == "workbook":
        from tafelwerk.ingest.formats.workbook import sheet_heads

        heads = sheet_heads(path, remarks)
    sheets = [name for name in heads if heads[name] is not None]
    with connect() as con, opened(con, path, Reading(sheet=next(iter(sheets), None)), (), None, remarks) as file:
        headers = {wide: header_of(con, file, wide=wide) for wide in (True, False)}
    ended, exits = exits_files(path, headers[False])
    kind = kind_of(InputFile(path, path.name, stamp(path), ""), headers, bool(exits))
    lists = other_lists(path, headers[False]) if kind in ("policies", None) else None
    outline.keys["kind"] = kind = "snapshots" if lists else kind or _refuse(path, headers[False], remarks)
    if lists:
        outline.assume({"files": lists}, f"The lists of those in force are {', '.join(lists)}.")
    if exits and kind in RECORDS:
        outline.assume({"exits": {"files": exits}}, f"The exits are in {', '.join(exits)}, and are joined on the id.")
    if ended and kind == "policies":
        outline.assume({"files": [path.name, *ended]}, f"More policies, with the same headers: {', '.join(ended)}.")
    measures = {
        name for name in _MEASURES for one in headers[True].labels if rank(one.stem, name, "counts") is not None
    }
    if kind == "counts" and not ("deaths" in measures and len(measures) > 1) and (other := other_half(path)):
        outline.assume({"files": [path.name, other]}, f"It makes a pair with {other}: deaths and central exposures.")
    if len(sheets) > 1:
        alike = [name for name in sheets if {*map(fold, heads[name] or ())} == {*map(fold, heads[sheets[0]] or ())}]
        by_sex = {sex_in(name)[0] for name in alike} == {"M", "F"} and len(alike) == 2
        if by_sex or (kind in RECORDS and len(alike) > 1):
            outline.assume({"sheet": alike}, f"The sheets {', '.join(map(repr, alike))} are alike, and all are read.")
            outline.keys |= {"by": ["sex"]} if by_sex else {}
        else:
            others = some(list(map(repr, sheets[1:])), 8)
            outline.assume({"sheet": sheets[0]}, f"The sheet is '{sheets[0]}'. Others with data: {others}.")
    _split_by_sex(outline, headers[kind not in RECORDS])
    return outline


def _refuse(path: Path, header: Header, remarks: Remarks) -> Kind:
    kind = kind_by_values(header)
    columns, advice = _EXAMPLES[kind]
    raise remarks.error(
        f"its headers do not tell what kind of data it holds. Those in row {header.row}: {header.listing()}.",
        "Write a study.yaml beside it, in a folder of data/raw, that names the kind and the columns:\n"
        f"  input:\n    kind: {kind}    # or {', '.join(other for other in ROWS if other != kind)}\n"
        f"    files: [{flow(path.name)}]\n    columns: {flow(dict.fromkeys(columns.split(), 'HEADER'), False)}\n"
        f"{advice} docs/input.md lists the columns of each kind.",
    )


def _split_by_sex(outline: _Outline, header: Header) -> None:
    kind = outline.keys["kind"]
    named = any(rank(label.stem, "sex", kind) is not None for label in header.labels)
    if named or {"M", "F"} <= {label.sex for label in header.labels}:
        outline.assume({"by": ["sex"]}, "Each sex gets a table of its own.")
        return
    by_values = [
        label
        for label in header.labels
        if {SEX_WORDS.get(fold(v)) for v in Profile(header, label).values} == {"M", "F"}
    ]
    if len(by_values) == 1:
        answer = {"columns": {"sex": by_values[0].header}, "by": ["sex"]}
        outline.assume(answer, f"By its values, '{by_values[0].header}' is the sex. Each sex gets a table of its own.")
    elif kind != "table" and "by" not in outline.keys:
        outline.assumptions.append("No column is known to be the sex, so all lives share one table.")


def _answered(outline: _Outline) -> Trial:
    """Reads the file again for as long as that answers questions."""
    for _ in range(_ROUNDS):
        trial, changed = _tried(outline), False
        for file in trial.files:
            found = [(asked.answer, asked.ground or asked.problem) for asked in file.remarks.questions if asked.answer]
            for answer, reason in [*found, *file.remarks.offers]:
                if file.remarks.file in outline.keys.get("exits", {}).get("files", ()):
                    reading = {key: answer[key] for key in answer.keys() - {*TOP_LEVEL}}
                    answer = {
                        **{key: answer[key] for key in answer.keys() - reading},
                        "exits": merged(outline.keys["exits"], reading),
                    }
                lines = "; ".join(line(key, value) for key, value in answer.items())
                reason = re.sub(rf"^{re.escape(outline.path.name)}(?:, row \d+)?: ", "", reason)
                changed |= outline.assume(answer, f"{reason[0].upper()}{reason[1:]} So: {lines}")
        if not changed:
            break
    return trial


def _tried(outline: _Outline) -> Trial:
    folder, keys = outline.path.parent, outline.keys
    with suppress(ValidationError), _start_of(outline.path) as start:
        files = pin_files(folder, keys["files"], hashed=False)
        files = [
            replace(file, path=start, stamp=stamp(start)) if file.name == outline.path.name else file for file in files
        ]
        exits = pin_files(folder, keys.get("exits", {}).get("files", ()), hashed=False)
        return try_reading(outline.study(), [*files, *(replace(file, of_exits=True) for file in exits)])
    return Trial()


@contextmanager
def _start_of(path: Path) -> Iterator[Path]:
    pieces = chunks(path, path.name) if format_of(path, path.name) == "text" else iter(())
    start = [piece for _, piece in zip(range(_TRIED_MIB + 1), pieces, strict=False)]
    if len(start) <= _TRIED_MIB or b"\0" in start[0]:
        yield path
        return
    with TemporaryDirectory(prefix="tafelwerk-") as folder:
        (copy := Path(folder) / "start").write_bytes(b"".join(start).rpartition(b"\n")[0])
        yield copy


def _describe(outline: _Outline, trial: Trial) -> None:
    kind, (header, parts) = outline.keys["kind"], next(((f.header, f.parts) for f in trial.files), (None, None))
    if not (header and parts):
        return
    labels, stated = parts[0].labels, {*outline.keys.get("columns", ()), *trial.files[0].remarks.undecided}
    renamed = [
        f"{name} is '{label.header}'"
        for name, label in labels.items()
        if label.stem and fold(label.stem) != fold(name) and name.partition("#")[0] not in stated
    ]
    outline.assumptions += [f"Columns: {', '.join(renamed)}."] if renamed else []
    dated = [label for label in unread(parts, header) if rank(label.stem, "snapshot_date", "policies") is not None]
    if kind == "policies" and "policy_id" in labels and dated:
        answer = {"exposure": {"repeated": "newest"}}
        outline.assume(answer, f"Where a policy has several rows, that with the newest '{dated[0].header}' counts.")
    if kind in ("policies", "snapshots") and "birth_date" in labels:
        reason = "Issue ages are by nearest birthday, so the rates are on average those of exact ages."
        outline.assume({"exposure": {"age": "nearest"}}, reason)
    if kind == "counts" and any(map(_counts_infants, trial.files)):
        outline.is_population = True
        outline.assume({"age_basis": "exact"}, "It counts a population from birth, so infants die early in their year.")
    for keys, said in () if outline.is_population else by_birthday(kind, labels):
        outline.keys = merged(outline.keys, keys)
        outline.assumptions.append(said)
    if kind == "policies":
        outline.assumptions.append(
            "The period is the span of the data. Set `period` to the years for which exits are complete."
        )
    if kind == "counts" and "year" in parts[0].names:
        outline.assumptions.append("All years are added up into one table. Set `period` to choose some.")
    if kind == "counts" and "exposure" in labels:
        outline.assumptions.append(
            f"'{labels['exposure'].header}' is initial exposure. If it is years lived, name it as `central_exposure`."
        )


def _counts_infants(file: Understood) -> bool:
    labels = file.parts[0].labels if file.parts else {}
    base, ages = labels.get("central_exposure"), labels.get("age")
    return bool(file.header and base and ages and 0 in dict(Profile(file.header, base).by_age(ages)))


def _text(outline: _Outline, entry: str) -> str:
    def placed(keys: dict[str, Any]) -> dict[str, Any]:
        names = [
            entry if name == outline.path.name else PurePath(entry).with_name(name).as_posix() for name in keys["files"]
        ]
        return keys | {"files": names} | ({"exits": placed(keys["exits"])} if "exits" in keys else {})

    keys, kind = placed(outline.keys), outline.keys["kind"]
    lines = [
        f"# Drafted for {flow(outline.path.name)}. Check it, change what you like, and run it again.",
        "input:",
        *(f"  {line(key, keys[key])}" + f"  # {ROWS[kind]}" * (key == "kind") for key in keys if key not in TOP_LEVEL),
        *(line(key, keys[key]) for key in TOP_LEVEL if key in keys),
        *["# period: {start: 2015, end: 2024}  # years or days, both included"] * (kind in ("policies", "counts")),
        "limits: {plausible: true}  # holds back a table that no population has shown",
        "interest: [0.03]  # for the commutation columns",
    ]
    if kind == "table":
        lines.append("# tables: [{close: {method: kannisto, age: 120}}]  # closes a table that never reaches q = 1")
    else:
        lines.append(f"tables: [{{graduation: auto{', a0: hmd' * outline.is_population}}}]  # closed at age 120")
    return "\n".join(lines) + "\n"
