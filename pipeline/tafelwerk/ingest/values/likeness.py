"""Whether each file of a stack shows by itself how its values are written, and shows what the others do."""

from collections import Counter, defaultdict

from tafelwerk.ingest.values.codes import telling_codes
from tafelwerk.ingest.values.conversion import Column, Evidence, Unlike
from tafelwerk.ingest.values.date_order import forms_by_file
from tafelwerk.ingest.values.instants import EVENING
from tafelwerk.sqlfiles import literal
from tafelwerk.study.input import Input

_EITHER_MARK = r"^\D*\d{1,3}[.,]\d{3}\D*$"
_SHOWS = {
    "point": r"\d\.(\d\d?|\d{4,})\D*$|\d,\d{3}[.,]\d|\d{4}\.\d",
    "comma": r"\d,(\d\d?|\d{4,})\D*$|\d\.\d{3}[.,]\d|\d{4},\d",
}
"""Numbers that show their decimal mark."""


def refuse_unlike(evidence: Evidence, columns: list[Column], spec: Input, file: str) -> None:
    """No file may borrow evidence from another, or hide in the stack what it would be doubted for on its own."""
    traits, unlike = defaultdict[str, dict[int, frozenset[str]]](dict), set()
    dates = [column for column in columns if column.type == "date"]
    for number, name, forms in forms_by_file(evidence, dates, spec.date_format, file):
        traits[name][number] = forms
        if len(forms) != 1:
            unlike.add(number)
    words = [column for column in columns if column.type in ("status", "sex")]
    texts = [column for column in columns if column.type == "number" and not column.is_numeric]
    numbers = [] if spec.decimal else texts
    doubts = [f"bool_or(regexp_matches({column.text}, {literal(_EITHER_MARK)}))" for column in numbers] + [
        f"bool_and(regexp_matches({column.text}, '[T ]{EVENING}')) FILTER (contains({column.text}, ':'))"
        for column in dates
        if column.stored.startswith(("TIMESTAMP", "VARCHAR")) and not spec.time_zone
    ]
    measures = [" OR ".join(doubts) or "false", *(f"list(DISTINCT coalesce({c.text}, ''))" for c in words)]
    query = f"SELECT {file}, {_marks(texts)}, {', '.join(measures)} FROM {evidence.rows} GROUP BY 1"
    for number, marks, is_doubtful, *found in evidence.fetch(query):
        if shown := frozenset(filter(None, marks)):
            traits["decimal mark"][number] = shown
        if is_doubtful or len(shown) > 1:
            unlike.add(number)
        for column, values in zip(words, found, strict=True):
            traits[column.name][number] = telling_codes(values)
    for of_files in traits.values():
        counts = Counter(of_files.values())
        usual = max(sorted(counts, key=sorted), key=counts.__getitem__)
        unlike |= {number for number, values in of_files.items() if values != usual}
    if unlike:
        raise Unlike(unlike)
    # What is one slip in each of several short files may pass for a form of date in all of them together.
    if any(len(forms) > 1 for *_, forms in forms_by_file(evidence, dates, spec.date_format, "0")):
        raise Unlike


def _marks(numbers: list[Column]) -> str:
    """SQL for a list of the decimal marks that a group of rows shows, among nulls."""
    shown = (
        f"CASE WHEN bool_or(regexp_matches({column.text}, {literal(pattern)})) THEN '{mark}' END"
        for column in numbers
        for mark, pattern in _SHOWS.items()
    )
    return f"[{', '.join(shown)}]"
