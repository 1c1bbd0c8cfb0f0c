"""Finds the header among titles and notes, and the sex or year of columns that stand side by side."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from tafelwerk.ingest.columns.vocabulary import fold, is_known, rank, words
from tafelwerk.ingest.formats.grid import Row
from tafelwerk.ingest.values.ages import span
from tafelwerk.ingest.values.codes import STATUS_WORDS, sex_in

TOTAL = (
    "(?:(?:grand |sub-?)?totals?|totaux|sum|(?:zwischen|gesamt)?summe|somme|insgesamt|gesamt|zusammen|ensemble|tous"
    "|all|alle|both|persons|all ages|both sexes|trailer|totale|totaal|todos|tutti|ambos sexos)"
)
_YEAR = re.compile(r"[Xx]?((?:1[6-9]|2[01])\d\d)(?:\.0)?")
_ANY_MEASURE = (fold("value"), fold("obs_value"))
DURATION = re.compile(
    r"(?i)(?:(?:dur(?:ation)?s?|(?:policy |select )?year|dauer|jahr|duree)[ ._]*|q_?\(?\[x(?:-\d+)?\] ?\+ ?)(\d+)\)?"
    r"(?: ?(\+|and over))?|(q_?\[x\])|(ult(?:imate|\.)?(?: rates?)?|q[_ ]?\(?x ?\+ ?\d+\)?|\d+\+)"
)
"""Over a select table: a duration, with the sign that it is the last; or the first year; or the ultimate rates."""
_FIGURE = re.compile(r"[-+<$€£]? ?[.,]?\d")


@dataclass(frozen=True)
class Label:
    index: int
    header: str
    """As the file has it."""
    stem: str
    """The header without the sex or year. Empty if it has nothing else."""
    sex: str | None = None
    """M, F, or `total` beside them."""
    year: str | None = None
    path: tuple[str, ...] = ()
    """The headings over the column, the header, and the rows under it that belong to the header."""
    block: int = 0
    """Each further column of ages begins another block."""


@dataclass(frozen=True)
class Header:
    row: int
    """The last row of the header."""
    under: list[int]
    """The rows of units or headings that were taken as a part of it."""
    cells: list[str]
    labels: list[Label]
    titles: list[str]
    body: list[Row]
    """The first rows below it."""

    @property
    def width(self) -> int:
        """Empty headers at the end, over nothing, come from a trailing separator."""
        rows = [self.cells, *(cells[: len(self.cells)] for _, cells in self.body)]
        return max((index + 1 for cells in rows for index, cell in enumerate(cells) if cell), default=0)

    def listing(self) -> str:
        return ", ".join(list(dict.fromkeys(label.header[:40] for label in self.labels if label.header))[:40])


def is_data(cells: list[str]) -> bool:
    """Whether a row has at least two numbers or dates."""
    return sum(bool(_FIGURE.match(cell) or re.search(r"\d, \d{4}$", cell)) for cell in cells) >= 2


def _years(cells: list[str]) -> list[int]:
    """The years in a row, if it has nothing else after its first few cells, and they run one way."""
    filled = [cell for cell in cells if cell and not is_total(cell)]
    years = [int(match[1]) for cell in filled if (match := _YEAR.fullmatch(cell))]
    leading = filled[: len(filled) - len(years)]
    if len(years) < 2 or any(_FIGURE.match(cell) or not is_known(cell.split("\\")[0]) for cell in leading[-1:]):
        return []
    return years if len(set(years)) > 1 else []


def _counts_up(cells: list[str]) -> bool:
    """An age, then the durations of a select table as bare numbers."""
    numbers = [cell for cell in cells[1:] if cell.isdecimal()]
    run = len(numbers) > 1 and numbers[0] in "01" and numbers == [str(int(numbers[0]) + n) for n in range(len(numbers))]
    return (
        run
        and cells[1] == numbers[0]
        and any(rank(cells[0], name, "table") is not None for name in ("age", "issue_age"))
    )


def is_total(cell: str) -> bool:
    return bool(re.fullmatch(TOTAL, cell.lower().strip(": ()[]<>*_")))


def header_score(cells: list[str], named: Collection[str]) -> float:
    """How many different columns a row names."""
    texts = {cell for cell in cells if cell and len(cell) < 100 and not cell[0].isdigit()}
    if _counts_up(cells):
        return 2
    if is_data(cells) and not _years(cells) and len(texts) * 2 <= sum(map(bool, cells)) and not texts & set(named):
        return 0
    found: dict[str, float] = {}
    for cell in texts:
        sex, stem = sex_in(cell)
        if fold(cell) in named or is_known(cell):
            found[fold(cell)] = 0.7 if len(cell) == 1 else 1.5 if rank(cell, "age", "table") in (0, 1, 2) else 1
        elif DURATION.fullmatch(cell):
            found["durations"] = 1
        elif sex and (not stem or is_known(stem)):
            found[fold(cell)] = 1 if stem else 0.6
    return sum(found.values()) + 2 * bool(_years(cells))


def best_header(head: list[Row], named: Collection[str]) -> tuple[int, float]:
    """The place in `head` of the likeliest header, and its score."""
    best, best_merit = 0, (-1.0, False, False)
    data_rows = 0
    for index, (_, cells) in enumerate(head):
        below = head[index + 1][1] if index + 1 < len(head) else []
        is_figures = is_data(cells) and not _years(cells) and not _counts_up(cells)
        score = header_score(cells, named)
        if is_figures and (score < 2 or data_rows):
            score = 0
        merit = (score, not is_figures and is_data(below), not is_figures and len(cells) == len(below))
        if merit > best_merit:
            best, best_merit = index, merit
        data_rows += is_figures
        if data_rows > 20 and best_merit[0] >= 2:
            break
    return best, max(best_merit[0], 0)


def find_header(head: list[Row], named: Collection[str], *, wide: bool) -> Header:
    """With `wide`, the rows next to the header may say which sex a run of columns is for."""
    top, _ = best_header(head, named)
    cells = [cell.lstrip("#").strip() or cell for cell in head[top][1]]
    end = top
    while end + 1 < len(head) and end - top < 3 and _continues(head[end + 1][1], wide):
        end += 1
    above, below = [row for _, row in head[max(0, top - 3) : top]], [row for _, row in head[top + 1 : end + 1]]
    cells += [""] * (max(map(len, [cells, *below])) - len(cells))
    labels = [Label(index, cell, cell) for index, cell in enumerate(cells)]
    if wide:
        labels = _in_blocks(_side_by_side(labels, above, below, named), [*above, cells, *below])
    titles = [" ".join(filter(None, row)) for _, row in head[:top]]
    return Header(
        head[end][0], [number for number, _ in head[top + 1 : end + 1]], cells, labels, titles, head[end + 1 :]
    )


def _continues(cells: list[str], wide: bool) -> bool:
    """A row of units or sexes under the header, or the heading of a section."""
    filled = [cell for cell in cells if cell]
    if not wide:
        return not any(re.search(r"\d", cell) or fold(cell) in STATUS_WORDS for cell in filled)
    if len(filled) == 1 and not span(filled[0]):
        return True
    return not any(_FIGURE.match(cell) or span(cell) for cell in filled) and not is_total(filled[0])


def _sexes(row: list[str], width: int) -> list[str | None] | None:
    """A heading holds for the columns to its right, as a merged cell does."""
    found: list[str | None] = []
    for cell in row + [""] * (width - len(row)):
        found.append(("total" if is_total(cell) else sex_in(cell)[0]) if cell else found[-1] if found else None)
    return found[:width] if {"M", "F"} <= set(found) else None


def _side_by_side(
    labels: list[Label], above: list[list[str]], below: list[list[str]], named: Collection[str]
) -> list[Label]:
    width = len(labels)
    under = next(filter(None, (_sexes(row, width) for row in below)), None)
    band = under or next(filter(None, (_sexes(row, width) for row in reversed(above))), None)
    has_years = bool(_years([label.header for label in labels]))
    found: list[Label] = []
    for label in labels:
        others = [row[label.index] for row in (*below, *reversed(above)) if label.index < len(row) and len(row) > 1]
        header = label.header or next((cell for cell in others if is_known(cell) or fold(cell) in named), "")
        if not header and under and found and under[label.index] and found[-1].sex:
            header = found[-1].header
        label = replace(label, header=header, stem=header.split("\\")[0], sex=band[label.index] if band else None)
        year = _YEAR.fullmatch(header)
        if fold(header) in _ANY_MEASURE and fold(header) not in named:
            label = replace(label, stem="")
        elif year and (has_years or "\\" in "".join(other.header for other in labels)):
            label = replace(label, stem="", year=year[1])
        elif not band and not is_known(header) and fold(header) not in named:
            sex, stem = sex_in(header)
            label = replace(label, sex=sex, stem=stem) if sex else label
        found.append(label)
    found = _x_and_y(found)
    if not {"M", "F"} <= {label.sex for label in found}:
        plain = [replace(label, sex=None, stem=label.header.split("\\")[0]) for label in found]
        return [label if label.year or not label.stem else whole for label, whole in zip(found, plain, strict=True)]
    return [_total(label) for label in _under_headings(found, above)]


def _x_and_y(labels: list[Label]) -> list[Label]:
    """Continental tables write qx for men and qy for women."""
    stems = {fold(label.stem) for label in labels}
    matches = [re.fullmatch(r"([qle])([xy])(\d*)", fold(label.stem)) for label in labels]
    return [
        replace(label, stem=f"{match[1]}x {match[3]}".strip(), sex="M" if match[2] == "x" else "F")
        if match and {f"{match[1]}{age}{match[3]}" for age in "xy"} <= stems
        else label
        for label, match in zip(labels, matches, strict=True)
    ]


def _under_headings(labels: list[Label], above: list[list[str]]) -> list[Label]:
    """Columns headed by a sex alone take their measure from a heading above them."""
    heading, found = "", []
    row = above[-1] if above and len(above[-1]) > 1 else []
    for label in labels:
        heading = (row[label.index] if label.index < len(row) else "") or heading
        bare = label.sex and not label.stem and not label.year and is_known(heading)
        found.append(replace(label, stem=heading) if bare else label)
    return found


def _total(label: Label) -> Label:
    is_sum = not label.sex and any(is_total(word) for word in words(label.header))
    return replace(label, sex="total") if is_sum else label


def _in_blocks(labels: list[Label], rows: list[list[str]]) -> list[Label]:
    """A heading holds for the columns to its right, up to a gap or the next heading in its own or a higher row."""
    found: list[Label] = []
    headings, block, last_age = [""] * len(rows), 0, None
    for label in labels:
        cells = [row[label.index] if label.index < len(row) else "" for row in rows]
        # A title stands alone in its row, over the ages.
        cells = ["" if sum(map(bool, row)) == 1 and not label.index else c for c, row in zip(cells, rows, strict=True)]
        top = next((level for level, cell in enumerate(cells) if cell), 0)
        headings[top:] = cells[top:]
        if rank(label.stem, "age", "table") is not None:
            block += last_age is not None and label.index - last_age > 1
            last_age, label = label.index, replace(label, sex=None)
        path = tuple(dict.fromkeys(filter(None, headings)))
        found.append(replace(label, path=path, block=block))
    return found
