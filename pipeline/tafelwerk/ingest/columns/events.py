"""Where a file has the events of another decrement than death, if it has no status that says so."""

import re
from dataclasses import replace

from tafelwerk.ingest.columns.matching import ENDINGS
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import fold, rank
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.study.decrements import DEATH, STATUSES, Words

MATURITY = "matur|expir|ablauf|echeance"
_NO_COUNT = re.compile("rate|amount|amt|sum|face|expos|expect|ratio|pct|percent|charge|value|quote|taux")
_OF_DEATH = re.compile("death|claim|tod|dece")


def outcome_of(header: str, request: Request) -> str | None:
    """The kind of exit that a header names, as `lapse_date` does. The study may list a header under `status`."""
    if request.decrement == DEATH:
        return None
    text, own = fold(header), request.input.status
    exits = [name for name in dict.fromkeys([request.decrement, *own]) if name not in (DEATH, "active", "alive")]
    found = [name for name in exits if text in map(fold, own.get(name, []))]
    found += [name for name in exits if name not in STATUSES and re.sub("(ment|y|e)$", "", fold(name)) in text]
    found += [name for name, stems in (("withdrawal", ENDINGS), ("maturity", MATURITY)) if re.search(stems, text)]
    return next(iter(found), None)


def with_events_column(request: Request, header: Header, remarks: Remarks) -> Request:
    """Of counts, the column that is headed by the decrement stands for `deaths`."""
    if request.kind != "counts" or request.decrement == DEATH or "deaths" in request.input.columns:
        return request
    many = Words.of(request.decrement).many
    stems = dict.fromkeys(label.stem for label in header.labels if not _NO_COUNT.search(fold(label.stem)))
    found = [
        stem for stem in stems if outcome_of(stem, request) == request.decrement or fold(stem) in (fold(many), "events")
    ]
    if len(found) > 1:
        advice = "If each has some of them, add them up with `input.query`."
        choices = [{"columns": {"deaths": stem}} for stem in found]
        remarks.ask(f"several columns may have the {many}.", choices=choices, advice=advice)
    if not found:
        return request
    remarks.add(f"the {many} are read from '{found[0]}' (key `columns.deaths`).")
    return replace(
        request, input=request.input.model_copy(update={"columns": request.input.columns | {"deaths": found[:1]}})
    )


def complete_events(part: Part, header: Header, request: Request, remarks: Remarks) -> None:
    """Rates by duration need no ages, a date of lapse needs no status, and claims by death are not those of lapses."""
    labels, stated = part.labels, request.input.columns
    if request.kind == "table" and request.input.over == "duration":
        for name in {"age", "issue_age"} & labels.keys():  # an exported table has them, empty
            if not Profile(header, labels[name]).values:
                del labels[name]
        if {"age", "issue_age"} & part.names or "duration" not in labels:
            raise remarks.error(
                "`over: duration` needs a column `duration`, and no ages.", "Name it under `columns`, or remove `over`."
            )
        part.constants["issue_age"] = "0"
    if request.decrement == DEATH:
        return
    if request.has_dates and "exit_date" in labels and not {"status", "death_date"} & part.names:
        if outcome_of(labels["exit_date"].header, request):
            part.constants["status"] = "alive"
    elif request.kind == "counts":
        if not {"age", "issue_age"} & part.names and "duration" in labels:
            part.constants["issue_age"] = "0"
            remarks.add("it has no ages, so every row is given the issue age 0.")
        events = labels.get("deaths")
        if events and rank(events.stem, "deaths", "counts") is None:
            for name in [name for name in labels.keys() - stated.keys() if name.startswith(("deaths:", "amount_d"))]:
                if _OF_DEATH.search(fold(labels[name].header)):
                    del labels[name]
        elif events and "deaths" not in stated:
            remarks.add(f"'{events.header}' is taken to hold the {Words.of(request.decrement).many}.")
