"""Doubts about a study's files, taken together."""

from collections.abc import Iterator, Mapping, Set

from tafelwerk.errors import Notice
from tafelwerk.inputs import InputFile
from tafelwerk.records.columns import key_columns
from tafelwerk.records.plan import Plan


def find_twins(files: list[InputFile]) -> Iterator[Notice]:
    """A copy of a file that a pattern happens to match."""
    first: dict[str, str] = {}
    for file in files:
        if file.sha256 and first.setdefault(file.sha256, file.name) != file.name:
            yield Notice("warning", "data", f"{file.name} is the same file as {first[file.sha256]}, and both are read.")


def compare_files(plan: Plan, files: Mapping[str, Set[str]]) -> Iterator[Notice]:
    """What follows from the columns that the files have, or have not all."""
    anywhere = set().union(*files.values())
    for column in (*key_columns(plan, anywhere), "year", "duration", "cause"):
        lacking = [name for name, present in files.items() if column not in present]
        if lacking and column in anywhere:
            message = f"{lacking[0]} has no `{column}`, though other files have"
            effect = "repeats of its records cannot be found" if column.endswith("_id") else "there it is unknown"
            yield Notice("warning", "data", f"{message}, so {effect}.")
    if plan.kind != "policies":
        return
    if "policy_id" not in anywhere:
        yield Notice("note", "data", "There is no `policy_id`, so a policy that stands twice would count twice.")
    if {"birth_date", "issue_age"} <= anywhere and plan.rate_year == "policy":
        yield Notice(
            "note", "data", "Issue ages come from the birth dates; `issue_age` is used only where there is none."
        )
    elif "birth_date" not in anywhere and plan.rules.age == "nearest":
        yield Notice("note", "data", "There are no birth dates, so the issue ages are taken as age nearest birthday.")
    if plan.rules.substandard == "keep" and anywhere & {"substandard_from", "substandard_to"}:
        yield Notice("note", "data", "Substandard times are counted; `exposure: {substandard: leave}` leaves them out.")
