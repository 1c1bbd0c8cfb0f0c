"""The files beside a bare data file that belong with it: its other half, its exits, the lists of other dates."""

import re
from contextlib import suppress
from pathlib import Path

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.columns.named_days import without_date
from tafelwerk.ingest.columns.pairing import measure_in_name
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.vocabulary import rank
from tafelwerk.ingest.formats.opening import connect, opened
from tafelwerk.ingest.layout.header import Header, Label
from tafelwerk.ingest.reading import header_of
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.values.codes import meaning_of_words
from tafelwerk.study.reading import Reading

_HALVES = (
    ("Deaths", "Exposures"),
    ("deaths", "exposures"),
    ("deaths", "exposure"),
    ("Dxt", "Ext"),
    ("deaths", "population"),
    ("Mx", "Exposures"),
)
_OF_POLICIES = "policies|policy|in[ _-]?force|members|pensioners|lives|portfolio|bestand|rentner|effectifs"
_OF_EXITS = (
    "claims|deaths|exits|lapses|surrenders|leavers|cancellations|withdrawals|terminations|maturities|"
    "abg[aä]e?nge|todesf[aä]e?lle|leistungsf[aä]e?lle|storni|sinistres|d[eé]c[eè]s|sorties"
)
_DATED = r"(?:[ _-]?[\d_-]*\d)?"


def other_half(path: Path) -> str | None:
    for one, other in (pair for names in _HALVES for pair in (names, names[::-1])):
        name = path.name.replace(one, other)
        if name != path.name and path.with_name(name).is_file() and (measure_in_name(name) or other == "Mx"):
            return name
    return None


def _column(header: Header, *names: str) -> Label | None:
    return next(
        (label for name in names for label in header.labels if rank(label.stem, name, "snapshots") is not None), None
    )


def exits_files(path: Path, header: Header) -> tuple[list[str], list[str]]:
    """Those named like this one, with a word for exits, that have its ids: with its own headers, and with others."""
    found: tuple[list[str], list[str]] = ([], [])
    if not (ours := _column(header, "policy_id", "life_id")):
        return found
    around = re.split(f"(?:{_OF_POLICIES}){_DATED}", path.name, maxsplit=1, flags=re.I)
    stem, _, suffix = path.name.partition(".")
    before, after = map(re.escape, around if len(around) == 2 else (stem, f".{suffix}"))
    pattern = re.compile(f"{before}[ _-]?(?:{_OF_EXITS}){_DATED}{after}", re.I)
    for other in sorted(file for file in path.parent.iterdir() if pattern.fullmatch(file.name) and file != path):
        with suppress(TafelwerkError), connect() as con, opened(con, other, Reading(), (), None, Remarks("")) as file:
            theirs = header_of(con, file, wide=False)
            # Beside a file that has its own exits, claims may be for illness and surrenders partial.
            adds = theirs.cells == header.cells or not _has_exits(header) or _has_deaths(theirs)
            if adds and (_column(theirs, "policy_id", "life_id") or ours.header in theirs.cells):
                found[theirs.cells != header.cells].append(other.name)
    return found


def _meanings(header: Header) -> set[str | None]:
    return {meaning_of_words(value) for label in header.labels for value in set(Profile(header, label).values[:200])}


def _has_exits(header: Header) -> bool:
    return bool(_column(header, "exit_date")) and "death" in _meanings(header)


def _has_deaths(header: Header) -> bool:
    return bool(_column(header, "death_date")) or "death" in _meanings(header)


def other_lists(path: Path, header: Header) -> list[str] | None:
    """A file of lives with no word of any exit is a list of those in force, if it has a date, or others beside it."""
    if _column(header, "status", "exit_date", "death_date") or not _column(header, "birth_date", "issue_age"):
        return None
    if not (ids := _column(header, "policy_id", "life_id")):
        return None
    series = without_date(path.name)
    alike = sorted(file.name for file in path.parent.iterdir() if without_date(file.name) == series)
    if len(alike) > 1 and re.search(r"(?:19|20)\d\d", path.name):
        return alike
    dated = _column(header, "snapshot_date")
    # A mere `Year` dates lists only where many rows in a run have the same.
    is_sure = dated and (rank(dated.stem, "snapshot_date", "policies") is not None or _is_stacked(header, dated, ids))
    return [path.name] if is_sure else None


def _is_stacked(header: Header, dated: Label, ids: Label) -> bool:
    years, lives = Profile(header, dated).values, Profile(header, ids).values
    return len(set(years)) == 1 or len(set(lives)) < 0.8 * len(lives)
