"""Whole numbers and age groups, as statistics offices label them: `0 Jahre`, `20-24`, `under 1`, `110+`."""

import re
import unicodedata

from tafelwerk.ingest.values.conversion import Column, Conversion, Evidence, lookup
from tafelwerk.sqlfiles import literal, sql

Span = tuple[int, int | None]
"""The first and the last age. The last is None in an open group."""

_FILLER = re.compile(
    r"(?<![a-z])(?:years?|yrs?|y|old|aged?|of|jahr|jahren?|j|alter|von|ans?|de|anos?|ann[io]|jaar|da)(?![a-z])\.?"
)
_NUMBER = r"(\d{1,4})(?:[.,]0+)?"
_OPEN = (
    r"\+|(?:and|&|or|und|u\.|oder|et|ou) ?(?:over|older|above|more|up|alter|mehr|daruber|plus)|plus|mas"
    r"|e mais|ou mais|e (?:piu|oltre)|(?:of|en)? ?ouder"
)
_BELOW = r"(?:<|under|less than|below|unter|moins|menos|menores|meno di|jonger dan)"
_FORMS = (
    (re.compile(_NUMBER), "single"),
    (re.compile(rf"{_NUMBER} ?(?:-|to|bis) ?{_BELOW} ?{_NUMBER}"), "up to"),
    (re.compile(rf"{_NUMBER} tot {_NUMBER}"), "up to"),
    (re.compile(rf"()(?:fino a|hasta) {_NUMBER}"), "through"),
    (re.compile(rf"\[{_NUMBER} ?[,;] ?{_NUMBER}[)\[]"), "up to"),
    (re.compile(rf"{_NUMBER} ?(?:-|–|—|\.\.|to|bis|a) ?{_NUMBER}"), "through"),
    (re.compile(rf"{_NUMBER} ?(?:{_OPEN})"), "open"),
    (re.compile(rf"(?:>=|≥|ab) ?{_NUMBER}"), "open"),
    (re.compile(rf"(){_BELOW} ?{_NUMBER}"), "up to"),
)
_ULTIMATE = "('ult', 'ult.', 'ultimate', 'aggregate')"


def span(label: str) -> Span | None:
    """The ages that a label covers, if it is one."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", label.lower()) if not unicodedata.combining(c))
    plain = re.sub(r"^y_(lt|ge)(?=\d)", lambda code: "<" if code[1] == "lt" else ">=", plain)  # Eurostat's codes
    plain = re.sub(r"(und|u\.|oder) alter", "+", plain)
    plain = " ".join(_FILLER.sub(" ", plain).split())
    for pattern, form in _FORMS:
        if match := pattern.fullmatch(plain):
            first, last = int(match[1] or 0), int(match.groups()[-1]) - (form == "up to")
            return (first, None) if form == "open" else (first, last) if first <= last else None
    return None


def _plain(column: Column) -> str:
    """The value if it is a whole number. A cast alone would round."""
    if column.is_numeric:
        return f"CASE WHEN {column.raw} = floor({column.raw}) THEN try_cast({column.raw} AS INTEGER) END"
    pattern = literal(r" *[-+]?\d+(\.0{1,2})? *")
    return f"CASE WHEN regexp_full_match({column.text}, {pattern}) THEN try_cast({column.text} AS INTEGER) END"


def _labels(evidence: Evidence, column: Column) -> dict[str, Span]:
    if column.is_numeric:
        return {}
    rows = f"(FROM {evidence.rows} WHERE {_plain(column)} IS NULL)"
    labels = [row[0] for row in evidence.fetch(sql("ingest/words", text=column.text, rows=rows))]
    if column.name == "year":  # a spreadsheet may have given it a thousands mark
        return {label: found for label in labels if (found := span(re.sub(r"(?<=^\d)[,.' ](?=\d{3}$)", "", label)))}
    spans = {label: found for label in labels if (found := span(label))}
    if "Y_OPEN" in labels:  # all ages above the last that is named
        spans["Y_OPEN"] = (max((last or 0 for _, last in spans.values()), default=0) + 1, None)
    return spans


def read_whole(evidence: Evidence, column: Column, kind: str) -> Conversion:
    spans = _labels(evidence, column)
    kept = {label: str(first) for label, (first, last) in spans.items() if first == last}
    if column.name == "year" and (periods := {k: str(a) for k, (a, b) in spans.items() if b and b > a}):
        evidence.remarks.add(f"a period such as '{next(iter(periods))}' is booked in its first year.")
        kept |= periods
    excused = column.absent
    if column.name == "duration" and kind == "table":
        excused += f" OR lower(trim({column.text})) IN {_ULTIMATE}"
    if column.name == "age_to":
        excused += f" OR lower(trim({column.text})) IN ('+', 'inf', 'open')"
    return Conversion(
        f"coalesce({_plain(column)}, {lookup(column.text, kept)})", None, excused, "is not a whole number"
    )


def read_groups(evidence: Evidence, column: Column) -> tuple[Conversion, str]:
    """How to read the first age of each label, and the SQL for its last age."""
    spans = _labels(evidence, column)
    starts = {first for first, _ in spans.values()}
    groups = sorted({(first, last) for first, last in spans.values() if last is not None and last > first})
    if len(groups) > 1 and all(last in starts for _, last in groups[:-1]):
        first, last = groups[0]
        evidence.remarks.add(f"the age groups share their limits, so {first}-{last} is read as up to {last - 1}.")
        spans = {label: (a, b - 1 if b is not None and b > a else b) for label, (a, b) in spans.items()}
    firsts = lookup(column.text, {label: str(first) for label, (first, _) in spans.items()})
    lasts = {label: "NULL" if last is None else str(last) for label, (_, last) in spans.items()}
    conversion = Conversion(
        f"coalesce({_plain(column)}, {firsts})", None, column.absent, "is no whole age or age group"
    )
    return conversion, lookup(column.text, lasts, column.parsed)
