"""Columns that are not read, though they may hold what another was read for."""

import re

from tafelwerk.ingest.columns.guesses import guesses
from tafelwerk.ingest.columns.matching import title_of
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import fold, rank
from tafelwerk.ingest.layout.header import Header, Label
from tafelwerk.ingest.remarks import Remarks, line

_MATURITY = re.compile("matur|expir|ablauf|echeance")
_NO_RATES = re.compile(r"^(?:n?[dmp]x|mu|µ|μ)|force|low|high|upper|error|^se|^ci|var|gestorb|ratio")
"""What rises with age beside q, and is no other table."""


def doubt_rivals(parts: list[Part], header: Header, request: Request, remarks: Remarks) -> None:
    """None is doubted where the study names the column."""
    read = {label.index: label for part in parts for label in part.labels.values()}
    free = [label for label in header.labels if label.index not in read]
    if request.has_dates and not request.input.lives:
        _of_policies(parts[0], free, header, request, remarks)
    elif request.kind == "table" and "qx" in parts[0].labels.keys() - request.input.columns.keys():
        everything = Part({**parts[0].labels, **{str(index): label for index, label in read.items()}}, {})
        rivals = guesses("qx", everything, header, request)
        _of_rates(parts[0], [label for label in rivals if not _NO_RATES.search(fold(label.stem))], header, remarks)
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
            matures = name == "exit_date" and "status" not in part.names and _MATURITY.search(fold(label.stem))
            if matures or rank(label.stem, name, request.kind) is not None:
                both = "If each ends a policy, list both as `exit_date` under `columns`: the earliest counts."
                _warn(name, part.labels[name], label, remarks, both if name == "exit_date" else "")
    if "status" not in part.names and "death_date" in part.labels and "exit_date" not in part.labels:
        for label in guesses("exit_date", part, header, request):
            _warn(
                "death_date", part.labels["death_date"], label, remarks, "If it ends policies, name it as `exit_date`."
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
