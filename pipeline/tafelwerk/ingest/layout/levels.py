"""Rows of one cell are added up. Here it is seen whether they may be: they may also be other measures, or copies."""

import re

from duckdb import DuckDBPyConnection

from tafelwerk.errors import some
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import fold, rank
from tafelwerk.ingest.layout.header import Header, Label
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.values.codes import STATUS_WORDS, SURVIVED
from tafelwerk.sqlfiles import sql

_Q, _NO_Q = r"\bn?qx\b|probabilit|riesgo de muerte", "margin|error|surviv|confidence"
_RATES = ("qx", "probdeath", "deathrate", "mortality", "death", "deaths")


def splitting(
    con: DuckDBPyConnection, rows: str, header: Header, parts: list[Part], request: Request
) -> dict[Label, tuple[list[str], bool]]:
    """The unread columns that divide a cell's rows, each with its values, and whether they all have one exposure."""
    read = {label.index: name for part in parts for name, label in part.labels.items()}
    keys = [index + 1 for index, name in read.items() if request.types.get(name, "number") != "number"]
    base = next((index + 1 for index, name in read.items() if name.endswith(("exposure", "in_force"))), 0)
    found = {}
    for label in header.labels:
        if label.index not in read and not (label.sex or label.year) and _may_be_key(Profile(header, label)):
            query = sql("ingest/levels", rows=rows, keys=str(keys), place=str(label.index + 1), base=str(base))
            ((levels, divided, alike),) = con.execute(query).fetchall()
            if divided and len(levels) <= 300:
                found[label] = (sorted(levels), bool(base) and alike >= 0.9 * divided)
    return found


def _may_be_key(values: Profile) -> bool:
    return values.form != "number" or (values.is_whole and len(set(values.values)) <= len(values.values) / 4)


def measure_among(levels: list[str]) -> str | None:
    """The one value that names the rates of death, where the others name other measures."""
    found = [level for level in levels if fold(level) in _RATES or rank(level, "qx", "table") in (0, 1, 2)]
    found = found or [level for level in levels if re.search(_Q, level.lower()) and not re.search(_NO_Q, level.lower())]
    # Beside those in force, `death` is a status.
    return (
        found[0] if len(found) == 1 and not {"active", SURVIVED} & {STATUS_WORDS.get(fold(v)) for v in levels} else None
    )


def ask_of_levels(
    con: DuckDBPyConnection, rows: str, header: Header, parts: list[Part], request: Request, remarks: Remarks
) -> None:
    found = splitting(con, rows, header, parts, request)
    if request.kind == "table":
        _ask_which_table(found, remarks)
        return
    for label, (levels, one_exposure) in found.items():
        listed = some(levels, 6)
        if measure := measure_among(levels):
            problem = f"column '{label.header}' tells measures apart ({listed}), and they cannot be added up."
            remarks.ask(problem, {"where": {label.header: [measure]}})
        elif _names_causes(label) or (one_exposure and _varies(header, parts[0])):
            remarks.warn(
                "rows_by_cause",
                f"rows are added up over '{label.header}' ({listed}), so an exposure that is repeated for each counts "
                "several times. Choose one with `where`; or, if they are causes, give each a column, such as "
                "accident_deaths.",
            )
    if found:
        names = ", ".join(f"'{label.header}'" for label in found)
        remarks.add(f"rows of one cell are added up over {names}. `by` keeps them apart.", "rows_added_up")
    deaths = parts[0].labels.get("deaths")
    query = sql("ingest/copies", rows=rows, deaths=str(deaths.index + 1 if deaths else 0))
    ((count, copies, large, row),) = con.execute(query).fetchall()
    if copies >= max(5, count / 5) or large > 1:
        remarks.warn(
            "cells_twice",
            f"{copies:,} of its {count:,} rows with several deaths repeat an earlier row and its exposure, the first "
            f"in row {row}. They are added up, so those cells count twice.",
        )


def _names_causes(label: Label) -> bool:
    return rank(label.stem, "cause", "policies") is not None or bool(re.search("cause|icd|ursache", fold(label.stem)))


def _ask_which_table(found: dict[Label, tuple[list[str], bool]], remarks: Remarks) -> None:
    for label, (levels, _) in sorted(found.items(), key=lambda item: not measure_among(item[1][0]))[:4]:
        listed = some(levels, 6)
        problem = f"an age has a second value: column '{label.header}' ({listed}) tells several tables apart."
        if measure := measure_among(levels):
            remarks.ask(problem, {"where": {label.header: [measure]}})
            return
        name = "year" if rank(label.stem, "year", "counts") is not None else label.header
        remarks.ask(problem, {"by": [name]}, advice="The key `where` chooses one of them instead.")


def _varies(header: Header, part: Part) -> bool:
    """Made-up exposures are the same in every row, and show nothing."""
    bases = [label for name, label in part.labels.items() if name.endswith("exposure")]
    return bool(bases) and len(set(Profile(header, bases[0]).values)) > 3
