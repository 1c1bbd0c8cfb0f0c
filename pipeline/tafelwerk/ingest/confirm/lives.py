"""Whether each row is one life, and appears once."""

import re
from dataclasses import replace

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.guesses import guesses
from tafelwerk.ingest.columns.mapping import unread
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import RECORDS, fold, rank
from tafelwerk.ingest.confirm.list_dates import with_list_date
from tafelwerk.ingest.confirm.units import confirm_units
from tafelwerk.ingest.layout.header import Header, Label
from tafelwerk.ingest.remarks import Answer, Remarks, flow
from tafelwerk.sqlfiles import identifier, sql

_IDS = ("policy_id", "life_id")
_IDENTITY = ("birth_date", "issue_date", "issue_age", "entry_age")
_COUNTS = re.compile(
    r"^(?:n|w|wt|nb|num|cnt|freq\w*|weights?|gewicht|poids|lives|policies|persons|members|anzahl\w*|anz|nombre"
    r"|effectif|head(?:s|count)|(?:nb|nombre)(?:de)?(?:tetes|assures|contrats)|kopfe|stuck(?:zahl)?|grossup"
    r"|(?:sampl\w*|design)weight|aantal|cantidad|(?:policy|pol|life|lives|member)?(?:count|cnt)"
    r"|(?:n|no|num|number)(?:of)?(?:lives|policies|persons))$"
)


def with_possible_keys(parts: list[Part], header: Header, request: Request) -> list[Part]:
    """Where no id is known, a few unread columns are carried along as `key#1`…: any may be an id, or a weight."""
    part = parts[0]
    if request.kind not in RECORDS or request.of_exits or len(parts) > 1 or "weight" in part.names:
        return parts
    free = [Profile(header, label) for label in unread(parts, header)]
    chosen = [one for one in free if one.is_whole and _COUNTS.match(fold(one.label.header))][:1]
    if part.names.isdisjoint(_IDS):
        lives = list(
            zip(*(Profile(header, part.labels[name]).cells for name in _IDENTITY if name in part.labels), strict=True)
        )
        hinted = guesses("policy_id", part, header, request)
        keys = [one for one in free if (one.is_whole or one.form in ("text", "year")) and len(one.values) == len(lives)]
        keys = [one for one in keys if len(set(zip(one.values, lives, strict=True))) <= 1.02 * len(set(one.values))]
        chosen += sorted(keys, key=lambda one: (one.label not in hinted, -len(set(one.values))))[:2]
        chosen += (
            [one for one in free if one.is_whole and min(one.numbers) >= 1][:3] if len(header.labels) <= 10 else []
        )
    labels = dict.fromkeys(one.label for one in chosen)
    return [replace(part, labels=part.labels | {f"key#{number}": label for number, label in enumerate(labels, 1)})]


def confirm_lives(
    con: DuckDBPyConnection,
    query: str,
    columns: list[str],
    request: Request,
    header: Header,
    part: Part,
    remarks: Remarks,
) -> tuple[str, list[str]]:
    """Gives the query and its columns without the possible keys."""
    if request.open_day:
        query = with_list_date(con, query, request.open_day, request, header, part, remarks)
    keys = {name: label for name, label in part.labels.items() if name.startswith("key#")}
    for name in (name for name in _IDS if name in part.labels and Profile(header, part.labels[name]).form != "empty"):
        _refuse_rounded_ids(con, query, name, part.labels[name], remarks)
    if not request.of_exits:
        if part.names.isdisjoint(_IDS) and "weight" not in part.names:
            _find_repeats(con, query, columns, keys, request, header, part, remarks)
        elif request.kind == "policies" and "policy_id" not in part.names and request.rules.count != "lives":
            _doubt_copies(con, query, columns, remarks)
        for name, label in keys.items():
            _doubt_weight(con, query, name, label, remarks)
        if request.kind == "spells" and "entry_age" in part.names and part.names & {"exit_age", "time"}:
            free = [Profile(header, label) for label in unread([_without(keys, part)], header)]
            confirm_units(con, query, request, part, free, remarks)
    if keys:
        query = f"SELECT * EXCLUDE ({', '.join(map(identifier, keys))}) FROM ({query})"
    return query, [name for name in columns if name not in keys]


def _without(keys: dict[str, Label], part: Part) -> Part:
    return Part({name: label for name, label in part.labels.items() if name not in keys}, {})


def _refuse_rounded_ids(con: DuckDBPyConnection, query: str, name: str, label: Label, remarks: Remarks) -> None:
    """A program may write 100000 as 1e+05, and lose nothing. A spreadsheet's 1.23E+15 stands for many ids."""
    if con.sql(f"SELECT {name} FROM ({query})").types[0] != "VARCHAR":
        return
    found = con.execute(sql("ingest/rounded_ids", rows=query, id=name)).fetchall()
    for value, count, row in found:
        raise remarks.error(
            f"{count:,} rows have the id {value} in column '{label.header}': a spreadsheet has rounded the "
            "ids, and their last digits are lost.",
            "Export the file again, and do not open it in a spreadsheet, or import that column there as text.",
            row,
        )


def _find_repeats(
    con: DuckDBPyConnection,
    query: str,
    columns: list[str],
    keys: dict[str, Label],
    request: Request,
    header: Header,
    part: Part,
    remarks: Remarks,
) -> None:
    """A column that repeats only together with the dates of birth and issue is a key, whatever it is called."""
    identity = [name for name in _IDENTITY if name in columns]
    if not identity or not (keys or "birth_date" in identity):
        return
    life = f"hash({', '.join(identity)})"
    counted = [
        life,
        identity[0],
        identity[-1],
        *(text for key in map(identifier, keys) for text in (key, f"hash({key}, {life})")),
    ]
    distinct = ", ".join(f"count(DISTINCT {text})" for text in counted)
    ((rows, lives, firsts, lasts, *of_keys),) = con.execute(f"SELECT count(*), {distinct} FROM ({query})").fetchall()
    hinted = guesses("policy_id", _without(keys, part), header, request)
    for (key, label), values, pairs in zip(keys.items(), of_keys[::2], of_keys[1::2], strict=True):
        is_key = values >= 10 and pairs <= 1.02 * values and ("birth_date" in identity or label in hinted)
        if is_key and values == rows:
            return
        if is_key:
            start = "entry_date" if "entry_date" in columns else identity[-1]
            slots = {"key": identifier(key), "start": start, "amount": "amount" if "amount" in columns else "0"}
            like = con.execute(sql("ingest/repeats", rows=query, **slots)).fetchall()[0]
            _repeated_key(label, (rows, values, *like), request, header, part, remarks)
            return
    if {"birth_date", "issue_date"} <= {*identity} and rows >= 50 and lives < 0.7 * rows and firsts * lasts > 20 * rows:
        remarks.warn(
            "lives_repeat",
            f"its {rows:,} rows have only {lives:,} different pairs of birth and issue dates, and no id. If a life "
            f"has several rows, it counts {rows / lives:.1f} times over.",
        )


def _doubt_copies(con: DuckDBPyConnection, query: str, columns: list[str], remarks: Remarks) -> None:
    """A life may have several policies, but hardly many with one start."""
    if {"life_id", "issue_date"} <= {*columns}:
        start = "life_id, issue_date" + ", entry_date" * ("entry_date" in columns)
        ((rows, lives),) = con.execute(
            f"SELECT count(life_id), count(DISTINCT hash({start})) FROM ({query})"
        ).fetchall()
        if rows >= 50 and lives < rows / 2:
            remarks.warn(
                "lives_repeat",
                f"its {rows:,} rows have only {lives:,} different lives and starts, and each row counts. If they are "
                "lists of several dates, use `kind: snapshots`; if covers of one life, `exposure.count` may be "
                "`lives`.",
            )


def _repeated_key(
    label: Label, seen: tuple[int, int, bool, bool], request: Request, header: Header, part: Part, remarks: Remarks
) -> None:
    rows, values, are_periods, are_copies = seen
    problem = (
        f"column '{label.header}' is a repeated key: its {rows:,} rows are {values:,} lives, each counted once a row."
    )
    if values > 0.9 * rows:
        remarks.warn("lives_repeat", f"{problem} Name it as `policy_id` under `columns`.")
        return
    if request.kind == "spells":
        remarks.ask(problem, {"columns": {"life_id": label.header}})
        return
    names = {"policy_id": label.header}
    lists = replace(request, input=request.input.model_copy(update={"kind": "snapshots"}))
    dates = [one for one in unread([part], header) if rank(one.stem, "snapshot_date", "policies") is not None]
    if len(guessed := guesses("snapshot_date", part, header, lists)) == 1 and not dates:
        names["snapshot_date"] = guessed[0].header
    if are_periods:
        remarks.ask(f"{problem} They are periods that follow each other.", {"columns": {"policy_id": label.header}})
    elif dates or "snapshot_date" in names or are_copies:
        advice = f"If the rows are separate policies of one person, name {flow(label.header)} as `life_id` instead."
        remarks.ask(problem, {"columns": names, "exposure": {"repeated": "newest"}}, advice=advice)
    else:
        answer: Answer = {"columns": {"life_id": label.header}, "exposure": {"count": "lives"}}
        advice = (
            "That takes them for covers of one life. If they are one policy at several dates, name "
            f"{flow(label.header)} as `policy_id` instead, and set `exposure.repeated` to `newest`."
        )
        remarks.ask(problem, choices=[answer], advice=advice)


def _doubt_weight(con: DuckDBPyConnection, query: str, name: str, label: Label, remarks: Remarks) -> None:
    """Its header says that it counts; or its whole numbers are far smaller on deaths, which are the rarer."""
    ((rows, values, total, died, of_deaths, most),) = con.execute(
        sql("ingest/like_weights", rows=query, key=identifier(name))
    ).fetchall()
    if not total or total <= rows or values == rows == most:
        return
    by_header = _COUNTS.match(fold(label.header)) and not (
        fold(label.header) == "weight"
        and 30 < total / rows < 260
        and most < 700
        and died
        and of_deaths / died > total / rows / 2
    )
    by_values = (
        5 <= died <= rows - 5 and rows / 5 <= died and 5 * of_deaths / died < (total - of_deaths) / (rows - died)
    )
    if by_header and by_values:
        remarks.offers.append(({"columns": {"weight": label.header}}, f"A row stands for '{label.header}' lives."))
    if by_header or by_values:
        remarks.warn(
            "weights_unread",
            f"column '{label.header}' is not read, and each row counts as one life. If a row stands for that many, "
            f"there are {of_deaths:,.0f} deaths among {total:,.0f} lives, not {died:,} among {rows:,}: "
            f"`columns: {{weight: {flow(label.header)}}}`",
        )
