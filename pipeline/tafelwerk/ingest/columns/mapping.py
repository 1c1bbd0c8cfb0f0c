"""Which column of a file is which column of the study."""

import difflib
import json
import re
from collections.abc import Collection

from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import COLUMNS, NEEDS, fold, is_known, rank, words
from tafelwerk.ingest.layout.header import Header, Label
from tafelwerk.ingest.values.ages import span
from tafelwerk.ingest.values.codes import sex_in
from tafelwerk.ingest.values.conversion import Remarks
from tafelwerk.study.reading import Life

_NO_CAUSE = re.compile(r"exp|total|all|amount|amt|without|non|excl|ohne|sans|cum|rate|per|fit|count|act|obs|erwart")
_MATURITY = re.compile("matur|expir|ablauf|echeance")
_DEATHS = {fold(word) for word in ("deaths", "Todesfälle", "Sterbefälle", "décès")}


def map_columns(header: Header, request: Request, remarks: Remarks) -> list[Part]:
    _check_names(request, remarks)
    parts = _lives(header, request, remarks) if request.input.lives else _groups(header, request, remarks)
    for part in parts:
        _complete(part, header, request, remarks)
        _check_needs(part, header, request, remarks)
    if header.under:
        remarks.add(f"read as a part of the header: row {', '.join(map(str, header.under))}.")
    renamed = {
        f"'{label.header}' as {name}": None
        for part in parts
        for name, label in part.labels.items()
        if label.stem and fold(label.stem) != fold(name) and name not in request.input.columns and not part.own
    }
    if renamed:
        remarks.add(f"columns are read: {', '.join(renamed)} (key `columns`).")
    return parts


def _check_names(request: Request, remarks: Remarks) -> None:
    for name in request.extra:
        if name.lower() in ("problem", "source_row"):
            raise remarks.error(f"'{name}' cannot group results.", f"Rename it, as in: columns: {{group: {name}}}")
    for life in (request.input, *request.input.lives):
        for name in sorted({*life.columns, *life.constants} - {*request.types, "sex"}):
            if nearest := difflib.get_close_matches(name.lower(), list(request.types), n=1, cutoff=0.85):
                raise remarks.error(f"`{name}` is no column of the kind {request.kind}.", f"Write `{nearest[0]}`.")
            if meant := next((text for text in life.columns.get(name, []) if text in COLUMNS[request.kind]), None):
                problem = f"`columns` has `{name}: {meant}`, which is the wrong way round."
                raise remarks.error(problem, f"Write `{meant}: {json.dumps(name, ensure_ascii=False)}`.")
            remarks.add(f"`{name}` is not read: it is no column of the kind {request.kind}, and nothing uses it.")


def _lives(header: Header, request: Request, remarks: Remarks) -> list[Part]:
    shared, lives = request.input, request.input.lives
    parts = []
    for life in lives:
        if len(lives) > 1 and not {"status", "death_date", "death_time"} & life.columns.keys():
            raise remarks.error(
                "one status for the whole row does not tell which life died.",
                "Give each of the `lives` a column of its own for `status`, `death_date` or `death_time`.",
            )
        others = {fold(h) for other in lives for group in other.columns.values() for h in group}
        merged = Life(columns=shared.columns | life.columns, constants=shared.constants | life.constants)
        part = _match(header.labels, merged, others, header, request, remarks)
        personal = [
            name
            for name in ("birth_date", "issue_age", "entry_age", "death_date", "death_time")
            if name in life.columns
        ]
        part.own = [part.labels[name].index for name in personal or life.columns if name in part.labels]
        parts.append(part)
    return parts


def _groups(header: Header, request: Request, remarks: Remarks) -> list[Part]:
    """One part for each sex and year that has columns of its own, else one for the whole row."""
    labels = [label for label in header.labels if label.sex != "total"]
    groups = list(dict.fromkeys((label.sex, label.year) for label in labels if label.sex or label.year))
    named = {fold(h) for name, group in request.input.columns.items() if name != "age" for h in group}
    parts = []
    for sex, year in groups:
        own = [label for label in labels if (label.sex, label.year) == (sex, year)]
        shared = [label for label in labels if not label.year and label.sex in (None, sex) and label not in own]
        constants = request.input.constants | {k: v for k, v in (("sex", sex), ("year", year)) if v}
        part = _match(
            own + shared, Life(columns=request.input.columns, constants=constants), (), header, request, remarks
        )
        bare = [label for label in own if not label.stem and (label.header or label.year)]
        if bare and request.measure and request.measure not in part.labels and fold(bare[0].header) not in named:
            part.labels[request.measure] = bare[0]
        if any(label in own and request.types.get(name, "number") == "number" for name, label in part.labels.items()):
            parts.append(part)
    if not parts:
        return [_match(header.labels, request.input, (), header, request, remarks)]
    if len(parts) > 1:
        what = " and ".join(
            w for w, key in (("sexes", "sex"), ("years", "year")) if len({p.constants.get(key) for p in parts}) > 1
        )
        remarks.add(f"{what} stand side by side" + ("; the totals are not read." if labels != header.labels else "."))
    return parts


def _match(
    labels: list[Label], life: Life, barred: Collection[str], header: Header, request: Request, remarks: Remarks
) -> Part:
    types = request.types
    present = {fold(text) for label in labels for text in (label.header, label.stem)}
    found = {
        name: _named(labels, name, wanted, header, remarks)
        for name, wanted in life.columns.items()
        if name in types and name not in life.constants
        if not (request.half and types[name] == "number" and present.isdisjoint(map(fold, wanted)))
    }
    taken = {label.index for label in found.values()}
    free = [label for label in labels if label.index not in taken and fold(label.header) not in barred]
    ranked = sorted(
        (place, order, label.index, name, label)
        for order, name in enumerate(types)
        if name not in found and name not in life.constants
        for label in (labels if name in request.extra else free)
        if (place := rank(label.stem, "sex" if name.lower() == "sex" else name, request.kind)) is not None
    )
    for place, _, _, name, label in ranked:
        if name in found or (label.index in taken and name not in request.extra):
            continue
        rivals = [c[4] for c in ranked if c[0] == place and c[3] == name and c[4].index not in taken]
        rivals = [rival for rival in rivals if bool(rival.sex) == bool(label.sex)]
        if len(rivals) > 1:
            raise remarks.error(
                f"`{name}` could be the column {' or '.join(repr(rival.header) for rival in rivals)}.",
                "Choose with `range` if the headers are alike, else add to the keys that read this file:\n"
                f"  columns: {{{name}: {json.dumps(rivals[0].header, ensure_ascii=False)}}}",
            )
        found[name] = label
        taken.add(label.index)
    if request.kind == "counts":
        found = _causes([label for label in free if label.index not in taken]) | found
    return Part(found, {name: value for name, value in life.constants.items() if name in types or name == "year"})


def _named(labels: list[Label], name: str, wanted: list[str], header: Header, remarks: Remarks) -> Label:
    for text in wanted:
        for form in (str.strip, fold):
            found = [label for label in labels if form(text) in (form(label.header), form(label.stem)) and form(text)]
            if len(found) > 1:
                raise remarks.error(f"several columns are headed '{text}'.", "Rename them, or choose with `range`.")
            if found:
                return found[0]
    raise remarks.error(
        f"no column is headed {' or '.join(map(repr, wanted))}. The headers in row {header.row}: {header.listing()}.",
        f"Correct `columns.{name}`. Where files differ, it takes a list of headers.",
    )


def _causes(labels: list[Label]) -> dict[str, Label]:
    """`accident_deaths`, `deaths_accident` and the like."""
    found = {}
    for label in labels:
        parts = [word.lower() for word in words(label.stem)]
        cause = [word for word in parts if fold(word) not in _DEATHS]
        is_cause = len(cause) == len(parts) - 1 > 0 and not sex_in(label.stem)[0] and not is_known(label.stem)
        if is_cause and not any(word[0].isdigit() or (_NO_CAUSE.match(word) and word != "accident") for word in cause):
            found[f"deaths:{'_'.join(cause)}"] = label
    return found


def _complete(part: Part, header: Header, request: Request, remarks: Remarks) -> None:
    """What may stand in for a column that the file lacks, and what is not needed beside another."""
    labels, free = part.labels, [label for label in header.labels if label not in part.labels.values()]
    if request.kind == "policies":
        if "issue_date" not in part.names and "entry_date" in labels:
            labels["issue_date"] = labels.pop("entry_date")
        ages = [label for label in free if fold(label.header) in ("age", "alter")]
        if not {"birth_date", "issue_age"} & part.names and len(ages) == 1:
            labels["issue_age"] = ages[0]
            remarks.warn(
                "age_assumed",
                f"'{ages[0].header}' is taken for the age at issue. If it is the age today or at exit, every rate is "
                f'wrong. To confirm it: columns: {{issue_age: "{ages[0].header}"}}',
            )
        _warn_of_rivals(part, free, request, remarks)
    elif request.kind == "spells":
        if "exit_age" in labels and "time" not in request.input.columns:
            labels.pop("time", None)
    elif not {"age", "issue_age"} & part.names and header.body and header.labels[0] in free:
        ages_below = sum(bool(span(cells[0])) for _, cells in header.body[:10])
        if not header.labels[0].header and ages_below > len(header.body[:10]) / 2:
            labels["age"] = Label(0, "age", "age")
            remarks.add("the first column has no header, and is read as the age.")
    if request.kind == "counts" and any(rank(label.stem, "cause", "policies") is not None for label in free):
        remarks.warn(
            "rows_by_cause",
            "rows are added up over their causes, so an exposure that is repeated for each cause counts several times. "
            "Give each cause a column instead, such as accident_deaths.",
        )
    if "qx" in labels and "lx" in labels:
        del labels["qx" if "lx" in request.input.columns and "qx" not in request.input.columns else "lx"]


def _warn_of_rivals(part: Part, free: list[Label], request: Request, remarks: Remarks) -> None:
    """One column is read, though an exit may be spread over several, and a birth date may be the holder's."""
    for name in sorted({"status", "exit_date", "birth_date"} & part.labels.keys() - request.input.columns.keys()):
        for label in [] if request.input.lives else free:
            # Without a status, a policy that has matured would pass for one in force.
            matures = name == "exit_date" and "status" not in part.names and _MATURITY.search(fold(label.stem))
            if matures or rank(label.stem, name, request.kind) is not None:
                read = part.labels[name].header
                remarks.warn(
                    "rival_column",
                    f"`{name}` is read from '{read}', and '{label.header}' is not read. "
                    f"To confirm it: columns: {{{name}: {json.dumps(read, ensure_ascii=False)}}}",
                )


def _check_needs(part: Part, header: Header, request: Request, remarks: Remarks) -> None:
    needs = [need.split() for need in NEEDS[request.kind]] + [[name] for name in request.extra]
    present = {name.lower() for name in part.names}
    if "death_date" in present and "exit_date" not in present and "status" not in present:
        remarks.warn(
            "no_exit_dates", "there is no exit date, so every life without a date of death is taken to be in force."
        )
    missing = list(dict.fromkeys(need[0] for need in needs if not present & {name.lower() for name in need}))
    if request.half:
        missing = [name for name in missing if name not in ("deaths", "exposure", "in_force")]
    if not missing:
        return
    free = [label.header for label in header.labels if label not in part.labels.values() and label.header]
    lines = ", ".join(f"{name}: {json.dumps(_nearest(name, free), ensure_ascii=False)}" for name in missing)
    remedy = f"Name {'its header' if len(missing) == 1 else 'their headers'}, as in:\n  columns: {{{lines}}}"
    if "exposure" in missing:
        remedy += "\nYears lived and mid-year populations are `central_exposure`."
    if len(header.labels) == 1:
        remedy = 'If its columns are separated by an unusual character, name it, as in:\n  separator: "~"'
    elif request.kind in ("counts", "census") and any(label.year or label.sex for label in header.labels):
        remedy += '\nOr say what each file holds:\n  measures: {deaths: "D*.csv", central_exposure: "E*.csv"}'
    found = f"The headers in row {header.row}: {header.listing()}."
    if not any(label.header and not label.header[0].isdigit() for label in header.labels) or (
        sum(label.header[:1].isdigit() and not label.year for label in header.labels) > 1
    ):
        found, remedy = "It seems to have no header.", "Add a first row that names the columns."
    raise remarks.error(f"no column is known to be {', '.join(f'`{name}`' for name in missing)}. {found}", remedy)


def _nearest(name: str, headers: list[str]) -> str:
    by_form = {fold(header): header for header in headers if name == "qx" or "rate" not in words(header.lower())}
    nearest = difflib.get_close_matches(fold(name), by_form, n=1, cutoff=0.6)
    return by_form[nearest[0]] if nearest else "HEADER"
