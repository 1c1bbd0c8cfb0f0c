"""Columns that are not read, though they may hold what another was read for."""

import re
from statistics import mean

from tafelwerk.ingest.columns.events import MATURITY
from tafelwerk.ingest.columns.guesses import HINTS, guesses
from tafelwerk.ingest.columns.matching import title_of
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import COLUMNS, fold, rank
from tafelwerk.ingest.layout.header import Header, Label
from tafelwerk.ingest.remarks import Remarks, line

_RELATIVES = "spouse|partner|child|dependant|dependent|wife|husband|widow|ehegatte|ehepartner|kind|conjoint|enfant"
_RETIRED = "retire|pensionstart|rentenbeginn|pensionier|retraite"
_NO_EXIT = "spouse|partner|child|benefici|report|notif|meld|paid|pay|next|review|chang|updat|modif|reinst"
_NO_RATES = re.compile(r"^(?:n?[dmp]x|mu|µ|μ)|force|low|high|upper|error|^se|^ci|var|gestorb|ratio")
"""What rises with age beside q, and is no other table."""


def doubt_rivals(parts: list[Part], header: Header, request: Request, remarks: Remarks) -> None:
    """None is doubted where the study names the column."""
    read = {label.index: label for part in parts for label in part.labels.values()}
    free = [label for label in header.labels if label.index not in read]
    if request.has_dates and not request.input.lives:
        _of_policies(parts[0], free, header, request, remarks)
        for label in free:
            _of_other_columns(parts[0], Profile(header, label), request, remarks)
        _of_marks(parts[0], header, remarks)
    elif request.kind == "table" and "qx" in parts[0].labels.keys() - request.input.columns.keys():
        everything = Part({**parts[0].labels, **{str(index): label for index, label in read.items()}}, {})
        rivals = guesses("qx", everything, header, request)
        _of_rates(parts[0], [label for label in rivals if not _NO_RATES.search(fold(label.stem))], header, remarks)
    elif request.kind == "table" and "lx" in parts[0].labels.keys() - request.input.columns.keys():
        _of_survivors(parts[0].labels["lx"], free, header, remarks)
    elif request.kind == "counts":
        for name in {"deaths", "exposure", "central_exposure"} & parts[0].labels.keys() - request.input.columns.keys():
            chosen = parts[0].labels[name]
            for label in free:
                if chosen.stem and re.fullmatch(
                    rf"{fold(chosen.stem)}(?:\d+|new|corr\w*|adj\w*|rev\w*)", fold(label.stem)
                ):
                    _warn(name, chosen, label, remarks)


def _warn(name: str, chosen: Label, rival: Label, remarks: Remarks, remedy: str = "") -> None:
    remedy = remedy or f"Name the right one as `{name}` under `columns`."
    remarks.warn("rival_column", f"`{name}` is read from '{chosen.header}', and '{rival.header}' is not read. {remedy}")


def _of_policies(part: Part, free: list[Label], header: Header, request: Request, remarks: Remarks) -> None:
    """An exit may be spread over several columns, and a birth date may be the holder's."""
    for name in sorted({"status", "exit_date", "birth_date"} & part.labels.keys() - request.input.columns.keys()):
        for label in free:
            # Without a status, a policy that has matured would pass for one in force.
            matures = name == "exit_date" and "status" not in part.names and re.search(MATURITY, fold(label.stem))
            if matures or rank(label.stem, name, request.kind) is not None:
                both = "If each ends a policy, list both as `exit_date` under `columns`: the earliest counts."
                _warn(name, part.labels[name], label, remarks, both if name == "exit_date" else "")
    if "status" not in part.names and "death_date" in part.labels and "exit_date" not in part.labels:
        for label in guesses("exit_date", part, header, request):
            _warn(
                "death_date", part.labels["death_date"], label, remarks, "If it ends policies, name it as `exit_date`."
            )


def _of_other_columns(part: Part, column: Profile, request: Request, remarks: Remarks) -> None:
    """What a column's header and values show it to be, though the vocabulary does not know it."""
    text, said = fold(column.label.header), f"column '{column.label.header}' is not read"
    if request.of_exits:
        if others := sorted({value for value in column.values if re.fullmatch(_RELATIVES, fold(value))}):
            remarks.warn("other_lives", f"{said}, so the exits of '{others[0]}' count as those of the insured.")
        return
    known = any(rank(column.label.stem, name, "policies") is not None for name in COLUMNS["policies"])
    if column.form != "date" or known or request.kind != "policies" or re.search(_NO_EXIT, text):
        return
    ends = [
        Profile(column.header, part.labels[name]).cells for name in ("exit_date", "death_date") if name in part.labels
    ]
    ended = [any(row[1:]) for row in zip(column.cells, *ends, strict=True)]
    # By chance, some policies that have ended would have this date too.
    apart = not any(map(all, zip(column.cells, ended, strict=True))) and len(column.values) * mean(ended) >= 4
    if "death_date" not in part.names and re.search(HINTS["death_date"], text):
        advice = "If it is the date of death, name it as `death_date`: a policy may be closed as a lapse after a death."
    elif "status" not in part.names and len(column.values) < 0.9 * len(ended) and (apart or not ends):
        advice = "If it ends policies, they are exposed too long: name it as `exit_date`, in a list with any other."
    elif "entry_date" not in part.names and re.search(_RETIRED, text) and len(column.values) == len(ended):
        advice = "If the file has only those who reached that date, name it as `entry_date`: none could die before."
    else:
        return
    remarks.warn("rival_column", f"{said}. {advice}")


def _of_marks(part: Part, header: Header, remarks: Remarks) -> None:
    if "status" not in part.names and (label := part.labels.get("death_date")):
        column = Profile(header, label)
        marks = [cell for cell, year in zip(column.cells, column.years(), strict=True) if year in (1753, 1899, 1900)]
        is_modern = all(year is None or year > 1930 or year <= 1900 for year in column.years())
        if len(marks) > 1 and len(set(marks)) == 1 and is_modern and column.cells.count("") > len(marks):
            remarks.warn(
                "marks_for_dates",
                f"column '{label.header}' is empty in some rows and {marks[0]} in others, and both are read as alive. "
                f"If the latter are deaths, about {len(marks) / len(column.values):.0%} of all deaths are lost.",
            )


def _of_survivors(chosen: Label, free: list[Label], header: Header, remarks: Remarks) -> None:
    if "[" in chosen.header and (later := [label for label in free if re.match(r"l\W*x", label.header)]):
        remarks.ask(
            f"'{chosen.header}' has select survivors, which do not follow each other down the page.",
            advice="Give a select table as rates, with its durations across. For the ultimate rates alone, name "
            f"'{later[-1].header}' as `lx`, and mind that its ages may lie later than those at the side.",
        )
    elif chosen.header.startswith("L") and any(fold(label.stem) in ("tx", "ntx") for label in free):
        remarks.warn(
            "rival_column",
            f"'{chosen.header}' is read as survivors, but beside T(x) it is years lived. The rates then stand half "
            "a year too young, and are about 5% too high. Give q(x) or l(x) instead.",
        )


def _of_rates(part: Part, rivals: list[Label], header: Header, remarks: Remarks) -> None:
    if not rivals or part.own[:1] == [part.labels["qx"].index]:
        return
    chosen = part.labels["qx"]
    titles = list(dict.fromkeys(title_of(label, header.labels) for label in (*rivals, chosen)))
    choices = [{"columns": {"qx": title}} for title in titles[:24]]
    if len(Profile(header, chosen).values) < len(Profile(header, rivals[0]).values) / 2:
        remarks.ask("several columns hold rates.", choices=choices)
        return
    ages = part.labels.get("age") or header.labels[0]
    ours, theirs = (dict(Profile(header, label).by_age(ages)) for label in (chosen, rivals[0]))
    age = min(ours.keys() & theirs.keys(), key=lambda age: abs(age - 65), default=None)
    size = f" At age {age}, '{titles[0]}' has {theirs[age]:g} against {ours[age]:g}." if age is not None else ""
    remarks.warn(
        "rival_column",
        f"the rates are read from '{chosen.header}', but other columns hold rates too.{size} Choose with one of: "
        + ", ".join(f"`{line('columns', choice['columns'])}`" for choice in choices[:8]),
    )
