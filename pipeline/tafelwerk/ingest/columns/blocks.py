"""Counts and rates that stand side by side: sexes, years, blocks with ages of their own, and select durations."""

import re
from dataclasses import replace

from tafelwerk.ingest.columns.matching import Matcher, headed, title_of
from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part
from tafelwerk.ingest.columns.vocabulary import fold, rank
from tafelwerk.ingest.layout.header import DURATION, Header, Label
from tafelwerk.ingest.values.codes import sex_in


def side_by_side(matcher: Matcher) -> list[Part]:
    """One part for each sex, year and block that has columns of its own, else one for the whole row."""
    header, request, remarks = matcher.header, matcher.request, matcher.remarks
    if request.kind == "table" and (parts := _select_table(matcher)):
        return parts
    labels = [label for label in header.labels if label.sex != "total"]
    columns = request.input.columns
    measures = {name: texts for name, texts in columns.items() if request.types.get(name) == "number"}
    named = [label for texts in measures.values() for text in texts for label in headed(labels, text)]
    groups = list(dict.fromkeys(map(_group, labels)))
    if any(sex or year for sex, year, _ in groups):
        groups = [group for group in groups if group[0] or group[1]]
    parts = []
    for sex, year, block in groups:
        own = [label for label in labels if _group(label) == (sex, year, block)]
        shared = [label for label in labels if not label.year and label.sex in (None, sex) and label not in own]
        # A header that the study names is kept whole, and still holds for its own sex alone.
        shared = [label for label in shared if not (sex and label in named and _is_of_other_sex(label, sex))]
        # Only the first block lends its columns to the others, and then no figures.
        shared = [label for label in shared if label.block == block] + [
            label for label in labels if label.block < block and not label.block and not _is_figure(label, matcher)
        ]
        found = [[label for text in texts for label in headed(own + shared, text)] for texts in measures.values()]
        if not request.half and not all(found):
            continue
        constants = request.constants | {key: value for key, value in (("sex", sex), ("year", year)) if value}
        part = matcher.match(own + shared, columns, constants)
        bare = [label for label in own if not label.stem and (label.header or label.year)]
        if bare and (measure := _measure(matcher, part, bare[0])) and bare[0] not in part.labels.values():
            part.labels.setdefault(measure, bare[0])
        figures = [label for name, label in part.labels.items() if request.types.get(name, "number") == "number"]
        if any(label in own for label in figures):
            parts.append(part)
    if not parts:
        whole = header.labels if measures else [label for label in header.labels if not label.block]
        return [matcher.match(whole, columns, request.constants)]
    parts = _one_of_each(parts, matcher)
    varied = [
        what for what, key in (("sexes", "sex"), ("years", "year")) if len({p.constants.get(key) for p in parts}) > 1
    ]
    if varied:
        totals = "; the totals are not read." if labels != header.labels else "."
        remarks.add(f"{' and '.join(varied)} stand side by side{totals}")
    return parts


def _measure(matcher: Matcher, part: Part, bare: Label) -> str | None:
    """What stands under a header that is only a sex or a year."""
    request = matcher.request
    if request.measure or request.kind != "table" or {"qx", "lx", "mx"} & request.input.columns.keys():
        return request.measure
    falls = Profile(matcher.header, bare).is_survivors(part.labels.get("age") or matcher.header.labels[0])
    what = "survivors l(x)" if falls else "probabilities of death q(x)"
    matcher.remarks.add(f"the values are read as {what} (key `measures`).")
    return "lx" if falls else "qx"


def _group(label: Label) -> tuple[str | None, str | None, int]:
    return label.sex, label.year, label.block


def _is_of_other_sex(label: Label, sex: str) -> bool:
    return not label.sex and sex_in(label.header)[0] not in (None, sex)


def _is_figure(label: Label, matcher: Matcher) -> bool:
    names = [name for name, kind in matcher.request.types.items() if kind == "number"]
    named = [text for name in names for text in matcher.request.input.columns.get(name, [])]
    known = any(rank(label.stem, name, matcher.request.kind) is not None for name in names)
    return known or not label.stem or any(headed([label], text) for text in named)


def _one_of_each(parts: list[Part], matcher: Matcher) -> list[Part]:
    """Blocks for one sex and year are the halves of a folded table if they share no age, and otherwise rivals."""
    header, kept = matcher.header, list[Part]()
    for part in parts:
        alike = [other for other in parts if other.constants == part.constants]
        ages = [set(Profile(header, other.labels["age"]).values) for other in alike if "age" in other.labels]
        is_folded = len(ages) == len(alike) and len(set().union(*ages)) == sum(map(len, ages))
        if len(alike) > 1 and is_folded and min(map(len, ages)) >= 5:
            matcher.remarks.add(f"the table is folded into {len(alike)} blocks side by side, and all are read.")
            kept.append(replace(part, own=[part.labels["age"].index]))
        elif part is alike[0]:
            kept.append(part)
            if len(alike) > 1:
                name = next(name for name in part.labels if matcher.request.types.get(name) == "number")
                titles = [title_of(other.labels[name], header.labels) for other in alike if name in other.labels]
                matcher.remarks.ask(
                    f"{len(alike)} blocks side by side have `{name}` for the same ages.",
                    choices=[{"columns": {name: title}} for title in titles] if len(set(titles)) > 1 else [],
                    advice="The key `range` chooses a block by its columns.",
                )
    return kept


def _duration(label: Label) -> int | str | None:
    """The duration that heads a column, or `ultimate`."""
    text = label.stem.strip()
    if not (match := DURATION.fullmatch(text)):
        return int(text) if text.isdecimal() and len(text) < 3 else None
    return "ultimate" if match[2] or match[4] else int(match[1] or 0)


def _select_table(matcher: Matcher) -> list[Part]:
    """Durations across. The parts count them from 0."""
    header, request = matcher.header, matcher.request
    across = {label: found for label in header.labels if (found := _duration(label)) is not None}
    named = [fold(text) for text in request.input.columns.get("qx", [])]
    numbers = sorted({found for found in across.values() if isinstance(found, int)})
    if len(set(across.values())) < 2 or not numbers or numbers[0] > 1 or len(named) == 1:
        return []
    others = [label for label in header.labels if label not in across]
    if "ultimate" not in across.values():  # a plain `qx` beside the durations
        across |= {label: "ultimate" for label in others if rank(label.stem, "qx", "table") is not None}
    columns = {name: texts for name, texts in request.input.columns.items() if name != "qx"}
    shared = matcher.match([label for label in others if label not in across], columns, request.constants)
    ages = {name: label for name in ("age", "issue_age") if (label := shared.labels.pop(name, None))}
    side = min(ages.values(), key=lambda label: label.index, default=header.labels[0])
    by_issue = _by_issue_age(matcher, side, ages, across)
    last_ages = next((label for label in ages.values() if label != side), None)
    parts = []
    for label, found in across.items():
        constants = shared.constants | ({"sex": label.sex} if label.sex else {})
        if isinstance(found, int):
            labels = {"issue_age" if by_issue else "age": side}
            constants["duration"] = str(found - numbers[0])
        else:
            labels = {"age": last_ages or side}
            if by_issue and not last_ages:  # the rate at the end of the select period
                labels, constants["duration"] = {"issue_age": side}, f"-{len(numbers)}"
        parts.append(Part(shared.labels | labels | {"qx": label}, constants, [label.index]))
    listed = "issue age" if by_issue else "attained age"
    matcher.remarks.add(f"it is a select table with {len(numbers)} durations across, listed by {listed}.")
    return parts


def _by_issue_age(matcher: Matcher, side: Label, ages: dict[str, Label], across: dict[Label, int | str]) -> bool:
    """As the study or the headers say. Else later durations that begin or end a row lower show attained ages."""
    stated = matcher.request.input.columns
    if ages.get("issue_age") == side or ("age" in stated and ages.get("age") == side):
        return ages.get("issue_age") == side
    select = [
        label for label, found in across.items() if isinstance(found, int) and label.sex == next(iter(across)).sex
    ]
    texts = " ".join(label.header for label in (side, *across)).lower()
    if re.search(r"attained|\[x-\d", texts):
        return False
    if len(ages) == 2 or re.search(r"\[x\] ?\+|x ?\+ ?\d|^\[x\]", texts):
        return True
    if len({_filled(matcher.header, label) for label in select}) > 1:
        return _filled(matcher.header, select[-1]) < _filled(matcher.header, select[0])
    matcher.remarks.ask(
        f"this is a select table with its durations across, and '{side.header}' may be the age at issue or the "
        "attained age. Each select rate after the first year would move by its duration.",
        choices=[{"columns": {name: side.header}} for name in ("issue_age", "age")],
    )
    return True


def _filled(header: Header, label: Label) -> tuple[int, int]:
    """The first and the last row with a value."""
    rows = [row for row, cell in enumerate(Profile(header, label).cells) if cell] or [0]
    return rows[0], rows[-1]
