"""Each column of a file with its role, its form and a few values, none of which is one life's own."""

import re
from collections import Counter

from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part
from tafelwerk.ingest.columns.vocabulary import RECORDS, rank
from tafelwerk.ingest.layout.header import Header
from tafelwerk.study import Study

_MOST_COLUMNS = 60
_FORMS = {"date": "dates", "year": "years", "number": "numbers", "text": "text", "empty": "empty at the top"}


def portrait(header: Header, parts: list[Part], undecided: set[str], study: Study) -> list[list[str]]:
    """From the file's first rows."""
    roles: dict[int, dict[str, None]] = {}
    for part in parts:
        for name, label in part.labels.items():
            side = ", ".join(filter(None, (label.sex, label.year)))
            roles.setdefault(label.index, {})[
                name.partition("#")[0] + "?" * (name in undecided) + f" ({side})" * bool(side)
            ] = None
    rows = []
    for label in [label for label in header.labels if label.header or label.index in roles][:_MOST_COLUMNS]:
        values, role = Profile(header, label), ", ".join(roles.get(label.index, ()))
        of_lives = study.input.kind in RECORDS or any(
            rank(other.stem, "birth_date", "policies") is not None for other in header.labels
        )
        shown = _of_lives(values, role, study) if of_lives else ", ".join(list(dict.fromkeys(values.values))[:3])
        rows.append([" ".join(label.path[-2:]) or label.header, role or "not read", _FORMS[values.form], shown[:60]])
    more = sum(bool(label.header) for label in header.labels) - _MOST_COLUMNS
    return rows + [[f"and {more:,} more", "", "", ""]] * (more > 0)


def _of_lives(values: Profile, role: str, study: Study) -> str:
    """Of dates only the shape; of ages the decades; of codes those that many rows share."""
    if values.form in ("date", "year"):
        return "as " + re.sub(r"[^\W\d]", "a", re.sub(r"\d", "9", values.values[0]))
    if role.endswith(("_age", "time")) and values.numbers:
        return f"about {min(values.numbers) // 10 * 10:.0f} to {max(values.numbers) // 10 * 10 + 10:.0f}"
    counts = Counter(values.values).most_common()
    is_code = role in ("status", "sex", *study.input_columns()) and len(counts) <= max(
        2, min(12, len(values.values) / 5)
    )
    if role == "status" or is_code or values.is_flag:
        return ", ".join(value for value, count in counts[:6] if count >= 3 or len(counts) <= 6)
    return ""
