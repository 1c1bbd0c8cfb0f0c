"""The files beside a bare data file that belong with it: its other half, its exits, the lists of other dates."""

import re
from contextlib import suppress
from pathlib import Path

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.columns.pairing import measure_in_name
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.vocabulary import rank
from tafelwerk.ingest.formats.opening import connect, opened
from tafelwerk.ingest.layout.header import Header, Label
from tafelwerk.ingest.reading import header_of
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.study.reading import Reading

_HALVES = (("Deaths", "Exposures"), ("deaths", "exposures"), ("deaths", "exposure"), ("Dxt", "Ext"))
_HALVES_TOO = (("deaths", "population"), ("Mx", "Exposures"))
_OF_POLICIES = r"(?i)(?:policies|policy|in[ _-]?force|members|lives|portfolio|bestand)(?:[ _-]?[\d_-]*\d)?"
_OF_EXITS = ("claims", "deaths", "exits", "abgaenge", "todesfaelle", "sinistres")


def other_half(path: Path) -> str | None:
    for one, other in (pair for names in (*_HALVES, *_HALVES_TOO) for pair in (names, names[::-1])):
        name = path.name.replace(one, other)
        if name != path.name and path.with_name(name).is_file() and (measure_in_name(name) or other == "Mx"):
            return name
    return None


def _column(header: Header, *names: str) -> Label | None:
    return next(
        (label for name in names for label in header.labels if rank(label.stem, name, "policies") is not None), None
    )


def exits_file(path: Path, header: Header) -> str | None:
    """It is named like this one, with a word for exits, and has the same ids, but no more than part of the columns."""
    wanted = {re.sub(_OF_POLICIES, word, path.name).lower() for word in _OF_EXITS} - {path.name.lower()}
    if not wanted or not (ours := _column(header, "policy_id", "life_id")):
        return None
    for other in sorted(file for file in path.parent.iterdir() if file.name.lower() in wanted):
        with suppress(TafelwerkError), connect() as con, opened(con, other, Reading(), (), None, Remarks("")) as file:
            theirs = header_of(con, file, wide=False)
            ids = _column(theirs, "policy_id", "life_id")
            lengths = [set(map(len, Profile(*side).values)) for side in ((header, ours), (theirs, ids or ours))]
            if ids and theirs.cells != header.cells and (lengths[0] & lengths[1] or not lengths[1]):
                return other.name
    return None


def other_lists(path: Path, header: Header) -> list[str] | None:
    """A file of lives with no word of any exit is a list of those in force, if it has a date, or others beside it."""
    if _column(header, "status", "exit_date", "death_date") or not _column(header, "birth_date", "issue_age"):
        return None
    if not _column(header, "policy_id", "life_id"):
        return None
    pattern = re.sub(r"\d", r"\\d", re.escape(path.name))
    alike = sorted(file.name for file in path.parent.iterdir() if re.fullmatch(pattern, file.name))
    if len(alike) > 1 and re.search(r"(?:19|20)\d\d", path.name):
        return alike
    return [path.name] if _column(header, "snapshot_date") else None
