"""Which column may be one that the vocabulary does not find: a part of its header must agree with its values."""

import re
from statistics import median

from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import fold, is_known, is_money, rank, words
from tafelwerk.ingest.layout.header import Header, Label
from tafelwerk.ingest.values.codes import meaning_of_words

_EXPOSED = "expo|espo|expust|blootst|etr$|^etr|risk|risiko|risqu|riesgo|risch?io|risi?co"
_LIVED = "pop|pobla|bevolk|pyr|(?:person|life|persoons|personen|personnes|lebens)(?:year|jaren|jahre|annees)"
HINTS = {
    "policy_id": "^id|id$|pol|contr|member|mitglied|number|nummer|nr$|no$|key|ref",
    "birth_date": "birth|born|dob|bdate|geb|naiss|nac|nasc",
    "issue_date": "iss|entr|start|begin|incep|effe|join|enrol|commenc|hire|^dx$|diag|eintr|debut|inic|iniz|ingang",
    "death_date": "death|dead|died|dod|dth|tod|sterb|dece|morte|fallec|obit|overl",
    "exit_date": "exit|end|term|laps|surr|out|stop|leav|left|cancel|ceas|close|claim|event|austr|abgang|sort|"
    "fin|^date$",
    "snapshot_date": "val|asof|asat|extract|snap|census|stich|report|period|year|date",
    "issue_age": "age|alter|edad|eta|idade|leeftijd",
    "entry_age": "^(?:age|alter|edad|eta|idade|leeftijd)$|(?:age|alter).*(?:entr|iss|start|diag|base)"
    "|(?:entr|iss|start).*age",
    "exit_age": "(?:age|alter).*(?:exit|end|last|stop|death)|(?:exit|end|last|stop|final).*age",
    "time": "time|dur|follow|surv|months|weeks|days|years|daur|^fu",
    "age": "age|alter|edad|eta|idade|leeftijd",
    "deaths": "death|dead|dth|tod|tote|sterbef|gestorben|dece|actual|claim|fallec|defunc|murtes|morti|mortes|obito|"
    "overled|overlijd|sterfgev",
    "exposure": f"{_EXPOSED}|{_LIVED}",
    "central_exposure": f"{_EXPOSED}|{_LIVED}",
}
"""Parts of headers as `fold` leaves them."""
_BASES = {"exposure": "ini[tczs]i|anfang", "central_exposure": "[cz]entra+l|midyear"}
_OTHERS = "spouse|partner|benefici|child|holder|owner|second|amt|amount|rate|ratio(?!n)|expected|cum(?!pl)"
"""Not the life itself, or no count of lives."""
_EXPECTED = "expected|erwart|rechnungs|attendu|th?eori|esperad|previst|attes[oi]|verwacht"
NO_COUNT = f"{_EXPECTED}|taux|tasa|tasso|taxa|quot|kans|probab|summe|betrag|montant|import[eo]|bedrag|capital|kapita"
"""What is expected, a rate or money, and so no count of deaths or lives."""


def guesses(name: str, part: Part, header: Header, request: Request) -> list[Label]:
    """The free columns that may be `name`. One alone is sure enough for a draft."""
    free = [Profile(header, label) for label in header.labels if label not in part.labels.values()]
    free = [one for one in free if one.label.sex != "total" and (one.label.header or one.label.path)]
    if name == "mx":
        return []
    if name in ("qx", "lx"):
        ages = part.labels.get("age") or part.labels.get("issue_age") or header.labels[0]
        test = Profile.is_mortality if name == "qx" else Profile.is_survivors
        found = [one.label for one in free if test(one, ages) and not _is_other_measure(one.label, name)]
        if request.kind != "counts":
            return found
        found = [label for label in found if not re.search(_EXPECTED, fold(label.header))]
        crude = [label for label in found if re.search("crude|raw|roh|brut|obs", fold(label.header))]
        return crude or found
    fitting = [one for one in free if _fits(name, one, request) and not re.search(_OTHERS, fold(one.label.header))]
    hinted = [one for one in fitting if _hint(one, name, request)] if name in HINTS else fitting
    if name in ("deaths", *_BASES):
        hinted = [one for one in hinted if not is_money(one.label.header)]
        hinted = [one for one in hinted if not re.search(NO_COUNT, fold(one.label.header))]
        hinted = [one for one in hinted if name not in _BASES or name in bases_of(one.label.header)]
    if name in ("policy_id", "life_id"):
        hinted = [
            one for one in free if _fits(name, one, request) and re.search(HINTS["policy_id"], fold(one.label.header))
        ]
    if request.types.get(name) == "date":
        hinted = [one for one in hinted if one.form == "date"] or hinted or _by_order(name, part, fitting, header)
    return [one.label for one in hinted or (fitting if name == "age" else [])]


def stated_base(header: str) -> str | None:
    """The exposure that a header names in so many words, as `Exposición central` does."""
    said = [name for name, pattern in _BASES.items() if re.search(pattern, fold(header))]
    return said[0] if len(said) == 1 else None


def bases_of(header: str) -> list[str]:
    """Which exposure a header may mean. A plain one is initial, and a population or years lived are central."""
    text, stated = fold(header), stated_base(header)
    is_exposed, is_lived = bool(re.search(_EXPOSED, text)), bool(re.search(_LIVED, text))
    if stated == "central_exposure" or (is_lived and not is_exposed and not stated):
        return ["central_exposure"]
    is_time = re.search("years|jahre|jaren|annees|anos|anni", text) and not stated
    return list(_BASES) if is_lived or is_time else ["exposure"]


def _is_other_measure(label: Label, name: str) -> bool:
    return is_known(label.stem) and rank(label.stem, name, "table") is None


def _hint(one: Profile, name: str, request: Request) -> bool:
    """Of the dates, a header means the first that it has a part of: `exit_by_death` is no mere exit."""
    text = fold(one.label.header)
    if request.types.get(name) == "date":
        dates = [other for other in HINTS if request.types.get(other) == "date"]
        return next((other for other in dates if re.search(HINTS[other], text)), None) == name
    return bool(re.search(HINTS[name], text))


def _fits(name: str, one: Profile, request: Request) -> bool:
    kind = request.types.get(name)
    if kind == "date":
        says_date = re.search("date|datum|year|jahr|^dt|dt$", fold(one.label.header))
        serials = one.form == "number" and 3000 < median(one.numbers) < 60_000
        return one.form in ("date", "year") or bool(says_date and (serials or one.form == "empty"))
    if kind == "status":
        meanings = {meaning_of_words(value) for value in set(one.values)}
        flags = one.is_flag and re.search(f"{HINTS['death_date']}|event|status", fold(one.label.header))
        return bool(flags) or (len(set(one.values)) <= 12 and bool(meanings & {"death", "active", "survived"}))
    if kind == "id":
        return one.form != "date" and bool(one.values) and len(words(one.values[0])) <= 3
    if name == "age":
        return one.is_ages
    if name in ("issue_age", "entry_age", "exit_age"):
        return one.form == "number" and not one.is_flag and (name != "issue_age" or max(one.numbers) <= 125)
    return one.form in ("number", "year") and name in HINTS and min(one.numbers) >= 0


def _by_order(name: str, part: Part, dates: list[Profile], header: Header) -> list[Profile]:
    """With no help from the headers: three dates in one order in every row are birth, issue and exit."""
    roles = ("birth_date", "issue_date", "exit_date")
    known = [Profile(header, part.labels[role]) for role in roles if role in part.labels]
    columns = [one for one in (*known, *dates) if one.form == "date"]
    if name not in roles or len(columns) != 3 or len(columns[0].cells) < 20:
        return []
    columns.sort(key=lambda one: (len(one.values) < len(one.cells) * 0.9, median(filter(None, [*one.years(), 2200]))))
    rows = [(a, b, c or b) for a, b, c in zip(*(one.years() for one in columns), strict=True) if a and b]
    in_order = sum(a <= b <= c for a, b, c in rows) >= 0.95 * len(columns[0].cells)
    chosen = columns[roles.index(name)]
    return [chosen] if in_order and median(b - a for a, b, _ in rows) >= 15 and chosen in dates else []
