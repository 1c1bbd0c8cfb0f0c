"""Which kind of data a bare file holds, by its headers and its first values."""

import re
from contextlib import suppress
from dataclasses import replace

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.columns.guesses import HINTS
from tafelwerk.ingest.columns.mapping import map_columns, unread
from tafelwerk.ingest.columns.pairing import measure_of
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import RECORDS, fold, rank
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.inputs import InputFile
from tafelwerk.study.input import Input, Kind

_KINDS: tuple[Kind, ...] = ("policies", "spells", "movements", "counts", "census", "table")


def kind_of(file: InputFile, headers: dict[bool, Header], has_exits: bool) -> Kind | None:
    """The kind of which the file lacks the smallest share of columns. `headers` are by whether they are read wide."""
    merits = {kind: _merit(kind, file, headers[kind not in RECORDS], has_exits) for kind in _KINDS}
    kind = max(merits, key=lambda kind: merits[kind])
    return kind if merits[kind][0] > 0.5 or (kind == "policies" and merits[kind][0] == 0.5) else None


def kind_by_values(header: Header) -> Kind:
    """What a file looks like whose headers say nothing. It is good for an example, and no more."""
    columns = [Profile(header, label) for label in header.labels]
    figures = [one for one in columns if one.form == "number"]
    if any(one.form == "date" for one in columns):
        return "policies"
    if ages := next((one.label for one in columns if len(one.values) > 2 and one.is_ages and not one.is_flag), None):
        others = [one for one in figures if one.label != ages]
        has_counts = any(one.is_whole for one in others) and not any(one.is_survivors(ages) for one in others)
        return "counts" if len(others) > 1 and has_counts else "table"
    return "spells" if len(figures) > 1 and any(one.is_flag for one in columns) else "policies"


def _merit(kind: Kind, file: InputFile, header: Header, has_exits: bool) -> tuple[float, int]:
    spec, remarks = Input(kind=kind, files=[file.name]), Remarks(file.name, patient=True)
    request = Request(spec, measure=measure_of(file, header, spec))
    is_half = kind == "counts" and request.measure in ("deaths", "central_exposure")
    part = Part({}, {})
    with suppress(TafelwerkError):
        part = map_columns(header, replace(request, half=is_half), remarks)[0]
    guessed = {
        name
        for asked in remarks.questions
        for keys in (asked.answer, *asked.choices)
        for name in keys.get("columns", ())
    }
    worth = {
        name: _worth(name, Profile(header, label), request) - 0.2 * (name in guessed)
        for name, label in part.labels.items()
    }
    worth |= {"deaths": 1, "exposure": 1} if is_half else {}
    worth |= dict.fromkeys(("status", "exit_date"), 1) if has_exits and kind in RECORDS else {}
    met = [max(worth.get(name, 0) for name in need) for need in request.needs]
    share = sum(met) / len(met)
    others = [label.stem for label in unread([part], header)]
    if kind == "counts":
        # A printed life table has d(x) and e(x), which are no deaths and exposures.
        has_survivors = any(rank(stem, "lx", "table") in (0, 1, 2) for stem in others)
        ages = part.labels.get("age")
        falling = [label for label in header.labels if ages and Profile(header, label).is_survivors(ages)]
        is_printed = bool(falling) and ({"exposure", "central_exposure"} & guessed or share < 1)
        is_vague = any(
            rank(part.labels[name].stem, name, kind) == 3 for name in ("deaths", "exposure") if name in part.labels
        )
        is_table = "qx" in part.labels and "qx" not in guessed and rank(part.labels["qx"].stem, "qx", kind) != 3
        deaths = Profile(header, part.labels["deaths"]) if "deaths" in part.labels else None
        is_lives = (
            deaths
            and deaths.is_flag
            and any(rank(stem, "time", "spells") is not None or re.search(HINTS["time"], fold(stem)) for stem in others)
        )
        share -= 0.3 * bool((has_survivors and is_vague) or is_table or is_lives or is_printed)
    if kind == "table" and any(fold(stem).startswith("expos") for stem in others):
        share -= 0.1
    return share, len(met)


def _worth(name: str, values: Profile, request: Request) -> float:
    """Nothing where the values belie the header: `start` may be a date or an age."""
    kind = request.types.get(name.partition("#")[0])
    if kind == "date" and values.form == "number":
        return float(max(values.numbers) > 3000)
    if kind == "number" and values.form in ("date", "text"):
        return 0
    if name in ("entry_age", "exit_age", "time") and values.form == "year":
        return 0
    is_bare = not values.label.stem and request.kind == "table" and not request.measure
    is_count = values.is_whole or any(re.search(HINTS["exposure"], fold(text)) for text in values.label.path)
    return float(not (is_bare and name == "qx" and max(values.numbers, default=0) > 1 and is_count))
