"""Which column of a file is which column of the study, and what is left over."""

import difflib
import re
from collections.abc import Sequence

from tafelwerk.ingest.columns.blocks import side_by_side
from tafelwerk.ingest.columns.events import complete_events
from tafelwerk.ingest.columns.guesses import HINTS, guesses
from tafelwerk.ingest.columns.matching import ENDINGS, Matcher, title_of
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.rivals import doubt_rivals
from tafelwerk.ingest.columns.vocabulary import COLUMNS, RECORDS, fold, rank
from tafelwerk.ingest.layout.header import Header, Label
from tafelwerk.ingest.remarks import Remarks, flow
from tafelwerk.ingest.values.ages import span
from tafelwerk.ingest.values.codes import meaning_of_words

_HALVES = ("deaths", "exposure", "in_force")
_EVENT = f"{HINTS['death_date']}|event"


def map_columns(header: Header, request: Request, remarks: Remarks) -> list[Part]:
    _check_names(request, remarks)
    matcher = Matcher(header, request, remarks)
    if request.input.lives:
        parts = _lives(matcher)
    elif request.kind in RECORDS:
        parts = [matcher.match(header.labels, request.input.columns, request.constants)]
    else:
        parts = side_by_side(matcher)
    for part in parts:
        _complete(part, header, request, remarks)
        complete_events(part, header, request, remarks)
    for part in parts:
        _check_needs(part, header, request, remarks)
    _refuse_personal_values(parts[0], header, request, remarks)
    if not remarks.undecided:
        doubt_rivals(parts, header, request, remarks)
    if header.under:
        remarks.add(f"read as a part of the header: row {', '.join(map(str, header.under))}.")
    renamed = {
        f"'{label.header}' as {name}": None
        for part in parts
        for name, label in part.labels.items()
        if label.stem and fold(label.stem) != fold(name) and not part.own
        if name.partition("#")[0] not in {*request.input.columns, *remarks.undecided}
    }
    if renamed:
        remarks.add(f"columns are read: {', '.join(renamed)} (key `columns`).")
    return parts


def unread(parts: Sequence[Part], header: Header) -> list[Label]:
    read = {label.index for part in parts for label in part.labels.values()}
    named = (label for label in header.labels if label.index not in read)
    return [label for label in named if label.header or (label.path and Profile(header, label).form == "number")]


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
                raise remarks.error(problem, f"Write `{meant}: {flow(name)}`.")
            remarks.warn(
                "no_effect", f"`{name}` is not read: it is no column of the kind {request.kind}, and nothing uses it."
            )


def _refuse_personal_values(part: Part, header: Header, request: Request, remarks: Remarks) -> None:
    """The values of a column that groups results are published, and so are causes."""
    published = [name for name, kind in request.extra.items() if kind == "text" and name not in request.rules.exclude]
    for name in (*published, "cause") if request.kind in RECORDS else ():
        if label := part.labels.get(name):
            says_birth = label == part.labels.get("birth_date") or re.search(HINTS["birth_date"], fold(label.header))
            values = Profile(header, label)
            is_dates = values.form == "date" or (
                values.form != "text"
                and label == part.labels.get("birth_date")
                and len(set(values.values)) > 1
                and max(map(len, values.values)) > 4
            )
            texts = values.values
            if name == "cause" and not request.of_exits and len(set(texts)) > max(20, 0.9 * len(values.cells)):
                raise remarks.error(
                    f"nearly every row has a value of its own in column '{label.header}', as names do. Causes are "
                    "published.",
                    "Check the headers. If these are causes, group them with `input.query`.",
                )
            if is_dates and (says_birth or name == "cause"):
                raise remarks.error(
                    f"`{name}` would publish the dates in column '{label.header}'. "
                    "No published file holds a birth date.",
                    "Group by another column, such as the year of birth, which `input.query` can add.",
                )


def _lives(matcher: Matcher) -> list[Part]:
    request, remarks, lives = matcher.request, matcher.remarks, matcher.request.input.lives
    parts = []
    for life in lives:
        if len(lives) > 1 and not {"status", "death_date", "death_time"} & life.columns.keys():
            raise remarks.error(
                "one status for the whole row does not tell which life died.",
                "Give each of the `lives` a column of its own for `status`, `death_date` or `death_time`.",
            )
        others = {fold(h) for other in lives for group in other.columns.values() for h in group}
        columns, constants = request.input.columns | life.columns, request.constants | life.constants
        part = matcher.match(matcher.header.labels, columns, constants, others)
        personal = [
            name
            for name in ("birth_date", "issue_age", "entry_age", "death_date", "death_time")
            if name in life.columns
        ]
        part.own = [part.labels[name].index for name in personal or life.columns if name in part.labels]
        parts.append(part)
    return parts


def _complete(part: Part, header: Header, request: Request, remarks: Remarks) -> None:
    """What may stand in for a column that the file lacks, and what is not needed beside another."""
    labels, stated = part.labels, request.input.columns
    free = [label for label in header.labels if label not in labels.values()]
    if request.of_exits and not {"status", "death_date", "death_time"} & part.names:
        # A column of causes that has `Death` among them gives the kinds of exit.
        others = [*free, *([labels["cause"]] if "cause" in labels else [])]
        for label in [label for label in others if "death" in map(meaning_of_words, Profile(header, label).values)][:1]:
            labels["status"] = labels.pop("cause") if label == labels.get("cause") else label
        if "status" not in labels and "exit_date" in labels and re.search(ENDINGS, fold(labels["exit_date"].header)):
            part.constants["status"] = "withdrawal"
    if request.has_dates:
        _complete_policies(part, free, header, request, remarks)
    elif request.kind == "spells":
        if "exit_age" in labels and "time" not in stated:
            labels.pop("time", None)
    elif not {"age", "issue_age"} & part.names and header.body and header.labels[0] in free:
        ages_below = sum(bool(span(cells[0])) for _, cells in header.body[:10])
        if not header.labels[0].header and ages_below > len(header.body[:10]) / 2:
            labels["age"] = Label(0, "age", "age")
            remarks.add("the first column has no header, and is read as the age.")
    if request.kind == "counts":
        for name in ["qx", "mx"] if "deaths" in labels else ["mx"] if "qx" in labels else []:
            labels.pop(name, None)
    elif request.kind == "table" and not stated.keys().isdisjoint(("qx", "mx", "lx")):
        # What the study names is the table. Other columns that it does not name only check it.
        if "qx" not in stated and ("mx" in stated or not _same_heading(labels.get("qx"), labels.get("lx"))):
            labels.pop("qx", None)
        if "lx" not in stated and not ("qx" in labels and rank(labels["qx"].stem, "qx", "table") is not None):
            for name in {"lx", "ex", "mx"} - stated.keys():
                labels.pop(name, None)


def _same_heading(one: Label | None, other: Label | None) -> bool:
    return bool(one and other and one.path[:-1] == other.path[:-1] and rank(other.stem, "lx", "table") is not None)


def _complete_policies(part: Part, free: list[Label], header: Header, request: Request, remarks: Remarks) -> None:
    labels = part.labels
    if "issue_date" not in part.names and "entry_date" in labels:
        labels["issue_date"] = labels.pop("entry_date")
    status = labels.get("status") if "status" not in request.input.columns else None
    if status and "death_date" not in labels and re.search("dea[dt]|died|dece|tod|storben", fold(status.header)):
        values = Profile(header, status)
        if values.form in ("date", "year") or (values.form == "empty" and "exit_date" not in labels):
            labels["death_date"] = labels.pop("status")
    ages = [
        label for label in free if rank(label.header, "age", "counts") is not None and len(label.header) in range(3, 9)
    ]
    if not {"birth_date", "issue_age"} & part.names and len(ages) == 1 and not request.of_exits:
        if request.kind == "snapshots" or any(
            Profile(header, label).form == "date" for label in guesses("birth_date", part, header, request)
        ):
            return
        labels["issue_age"] = ages[0]
        remarks.warn(
            "age_assumed",
            f"'{ages[0].header}' is taken for the age at issue. If it is the age today or at exit, every rate is "
            f"wrong. To confirm it: `columns: {{issue_age: {flow(ages[0].header)}}}`",
        )


def _check_needs(part: Part, header: Header, request: Request, remarks: Remarks) -> None:
    """Asks for all that is missing at once. A guess is read meanwhile, so that its values raise their questions."""
    missing: list[str] = []
    for need in request.needs:
        if {name.lower() for name in need} & {name.lower() for name in (*part.names, *missing)}:
            continue
        has_sexes = need == ["sex"] and remarks.questions and any(label.sex for label in header.labels)
        if has_sexes or (request.half and need[0] in _HALVES):
            continue
        _refuse_headerless(need[0], header, remarks)
        found = {name: guesses(name, part, header, request) for name in need}
        if need[0] == "exit_date":  # both, where a file has both
            names = [name for name in need if found[name]]
        else:
            names = [name for name in need if found[name]][:1]
        if set(found.get("exposure", ())) & set(found.get("central_exposure", ())):
            _ask_base(found, header, remarks)
            part.labels["exposure"] = found["exposure"][0]
            continue
        for name in names:
            titles = list(dict.fromkeys(title_of(label, header.labels) for label in found[name]))
            problem = (
                f"no column is known to be `{name}`. By its values it may be {' or '.join(map(repr, titles[:8]))}."
            )
            if name == "status" and Profile(header, found[name][0]).is_flag and not re.search(_EVENT, fold(titles[0])):
                codes = sorted(set(Profile(header, found[name][0]).values))
                advice = "In place of OUTCOME, list one code under `death` and the other under `alive`."
                remarks.ask(
                    problem, choices=[{"columns": {name: titles[0]}, "status": {"OUTCOME": codes}}], advice=advice
                )
            elif len(titles) == 1 and name != "issue_age":
                remarks.ask(problem, {"columns": {name: titles[0]}})
            elif name == "qx":
                remarks.ask(
                    "several columns hold rates.", choices=[{"columns": {name: title}} for title in titles[:24]]
                )
            else:
                remarks.ask(problem, choices=[{"columns": {name: title}} for title in (*titles[:8], "HEADER")])
            part.labels[name] = found[name][0]
        missing += [] if names else need[:1]
    if request.kind == "policies" and request.input.exits and not request.of_exits and "status" not in part.names:
        for label in guesses("status", part, header, request)[:1] if "exit_date" in part.names else ():
            if not Profile(header, label).is_flag:
                remarks.ask(f"by its values, '{label.header}' is the status.", {"columns": {"status": label.header}})
    alone = request.kind == "policies" and not (request.of_exits or request.input.exits)
    if missing:
        _ask_for(missing, header, request, remarks)
    elif "death_date" in part.names and not {"exit_date", "status"} & part.names and alone:
        message = "there is no exit date, so every life without a date of death is taken to be in force."
        remarks.warn("no_exit_dates", message)


def _ask_base(found: dict[str, list[Label]], header: Header, remarks: Remarks) -> None:
    """No values tell initial exposure from central. A draft takes the only such column for initial, and says so."""
    pairs = dict.fromkeys((name, title_of(label, header.labels)) for name in found for label in found[name][:4])
    titles = list(dict.fromkeys(title for _, title in pairs))
    if len(titles) == 1:
        reason = f"'{titles[0]}' is taken for initial exposure. If it is years lived, name it as `central_exposure`."
        remarks.offers.append(({"columns": {"exposure": titles[0]}}, reason))
    remarks.ask(
        f"the exposure may be {' or '.join(map(repr, titles))}, and may be initial or central.",
        choices=[{"columns": {name: title}} for name, title in pairs],
        advice="`exposure` is initial: a life that dies counts to the end of its year. `central_exposure` is years "
        "lived.",
    )


def _refuse_headerless(name: str, header: Header, remarks: Remarks) -> None:
    """Its first row is a record, which no message may quote."""
    figures = sum(label.header[:1].isdigit() and not label.year for label in header.labels)
    if figures > 1 or not any(label.header and not label.header[0].isdigit() for label in header.labels):
        raise remarks.error(
            f"no column is known to be `{name}`. It seems to have no header.",
            "Name its columns in order, as in `layout: [NAME, NAME]`.",
        )


def _ask_for(missing: list[str], header: Header, request: Request, remarks: Remarks) -> None:
    problem = f"no column is known to be {', '.join(f'`{name}`' for name in missing)}."
    problem += f" The headers in row {header.row}: {header.listing()}."
    if len(header.labels) == 1:
        raise remarks.error(problem, "If its columns are separated by an unusual character, name it as `separator`.")
    choices: list[dict[str, object]] = [{"columns": dict.fromkeys(missing, "HEADER")}]
    advice = ""
    if request.of_exits and "status" in missing:
        advice = "If every row is a death, name its date as `death_date`, or give `status` under `constants`."
    elif request.kind not in RECORDS and any(
        not label.stem and (label.header or label.year) for label in header.labels
    ):
        choices.append({"measures": {"deaths": "FILE", "central_exposure": "FILE"}})
    elif request.kind == "table" and any(rank(label.stem, "duration", "table") is not None for label in header.labels):
        advice = "For rates of lapse by duration alone, write `decrement: withdrawal` and `over: duration` instead."
    elif "exposure" in missing:
        advice = "Years lived and mid-year populations are `central_exposure`."
    elif request.kind == "policies" and {"exit_date", "status"} & set(missing):
        advice = "Deaths in a file of their own go under `input.exits`. Lists of those in force are `kind: snapshots`."
    elif "sex" in missing or "snapshot_date" in missing:
        advice = "If each file or sheet has one value, give it under `constants`."
    remarks.ask(problem, choices=choices, advice=advice)
