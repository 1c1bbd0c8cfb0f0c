"""Scales of mortality improvement: by age, or by age and year, from XTbML, workbooks and text."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from tafelwerk.errors import Notice
from tafelwerk.ingest.columns.per_file import by_sheet, keys_for
from tafelwerk.ingest.formats.standard import Standard, read_standard
from tafelwerk.ingest.limits import OLDEST_AGE
from tafelwerk.ingest.remarks import Remarks, asking
from tafelwerk.ingest.tables.finished import as_input
from tafelwerk.ingest.tables.scale_cells import Cell, cells_of, sex_named
from tafelwerk.inputs import InputFile
from tafelwerk.projected import OF_BIRTH, Scale, as_matrix, bridged
from tafelwerk.rates import Keys, segment_label
from tafelwerk.study.reading import Reading

_EXPONENT = re.compile(r"(?i)lamb?da|λ|exponen|trend|nolfi|\bdav\b|av(ö|oe)")
_IMPROVEMENT = re.compile(r"(?i:improve|scale)|(?<![A-Za-z])(?:(?i:mp|cmi)[-_ ]?\d*|AA|BB|G2)[xy]?(?![A-Za-z])")
_LARGEST = 0.25
"""No scale has a yearly rate above this."""


class ScalesRead(NamedTuple):
    variants: list[tuple[Keys, Scale]]
    notices: list[Notice]


def read_scales(files: Sequence[InputFile], reading: Reading, by: list[str]) -> ScalesRead:
    """One scale for each sex and each value of the `by` columns. Among several files, titles may tell the sex."""
    spec, found = as_input(reading), ScalesRead([], [])
    parts = by_sheet(list(files), spec)
    for file in parts:
        remarks, own = Remarks(file.name), keys_for(file, spec)
        with asking(remarks, reading.model_dump(mode="json", exclude_unset=True), "reference"):
            if standard := read_standard(file.path, spec.encoding, remarks):
                title, cells = standard.name, list(_of_standard(standard, reading, remarks))
                says = f"{title} {standard.content_type}"
            else:
                title, cells = cells_of(file, own, [name for name in by if name not in own.constants], remarks)
                says = title
            _refuse_others(title, cells, remarks)
            sex = sex_named(title)
            constants = {name: str(value) for name, value in own.constants.items()}
            constants = ({"sex": sex} if sex and len(parts) > 1 else {}) | constants
            for keys in dict.fromkeys(cell.keys for cell in cells):
                if (variant := constants | dict(keys)) in [keys for keys, _ in found.variants]:
                    raise remarks.error(
                        f"an earlier file or sheet has a scale for {segment_label(variant)} too.",
                        "Read one, or tell them apart by `constants`, as in {sex: {M: [men.csv], F: [women.csv]}}.",
                    )
                first_age, first_year, values = _matrix([cell for cell in cells if cell.keys == keys], reading, remarks)
                stated = None if "sex" in variant and sex != variant["sex"] else sex
                found.variants.append(
                    (variant, Scale(first_age, values, first_year, _compounding(says, values), title, stated))
                )
        file.confirm_unchanged()
        found.notices.extend(remarks.notices)
    return found


def _refuse_others(title: str, cells: list[Cell], remarks: Remarks) -> None:
    """What looks like a scale by calendar year, and would be far off as one."""
    years = sorted({cell.year for cell in cells if cell.year})
    if years and OF_BIRTH.search(title):
        raise remarks.error(
            "its columns seem to be years of birth.", "Give the scale by calendar year: birth year + age."
        )
    falls = [float(np.mean([1 - cell.value for cell in cells if cell.year == year])) for year in years[:4]]
    piles_up = len(falls) > 2 and 0 <= falls[0] < 0.1 and min(np.diff(falls)) > 0.5 * max(falls[0], 0.002)
    if years and (piles_up or re.search("(?i)[ck]umul", title)):
        raise remarks.error(
            "its values seem to be cumulative, and not those of single years.",
            "Divide each year's factor by that of the year before, and write `compounding: factor`.",
        )


def _of_standard(table: Standard, reading: Reading, remarks: Remarks) -> Iterator[Cell]:
    what = f"'{table.name}'"
    if not re.search(r"(?i)scale|improve|trend", table.content_type or table.name):
        raise remarks.error(
            f"{what} is a table of the type '{table.content_type}', not a scale of improvement.",
            "Name a scale here. The rates of mortality go under `references`, and the projection's `table` names them.",
        )
    blocks = table.blocks[reading.block - 1 : reading.block] if reading.block else table.blocks
    if len(blocks) != 1:
        raise remarks.error(f"{what} holds {len(table.blocks)} tables.", "Choose one of them with `block`.")
    for row, column, text in blocks[0].cells:
        try:
            cell = Cell((), int(row), None if column is None else int(column), float(text), None)
        except ValueError:
            raise remarks.error(
                f"it has the unreadable value '{text[:40]}' at age {row[:40]}.", "Correct it."
            ) from None
        if not (0 <= cell.age <= OLDEST_AGE and 1600 <= (2000 if cell.year is None else cell.year) <= 2300):
            raise remarks.error(
                f"{what} is not by age and calendar year: it has a value at {row} and {column}.",
                "Save it as CSV, with the ages down and the calendar years across.",
            )
        yield cell


def _matrix(cells: list[Cell], reading: Reading, remarks: Remarks) -> tuple[int, int | None, np.ndarray]:
    seen = set()
    for cell in cells:
        if (cell.age, cell.year) in seen:
            raise remarks.error(
                f"age {cell.age} has a second value{f' in {cell.year}' if cell.year else ''}.",
                "If the file holds several scales, name the columns that tell them apart in `by`, or choose "
                "with `where`.",
                cell.row,
            )
        seen.add((cell.age, cell.year))
    values = [cell.value if cell.per_cent else cell.value / (reading.per or 1) for cell in cells]
    rows = pl.DataFrame({"age": [c.age for c in cells], "year": [c.year or 0 for c in cells], "value": values})
    first_age, first_year, matrix = as_matrix(rows, "value")
    odd = [cell for cell, value in zip(cells, values, strict=True) if not abs(value) < _LARGEST]
    if odd and not (np.abs(np.array(values) - 1) < _LARGEST).all():
        problem = f"the value {odd[0].value:g} at age {odd[0].age} is no yearly rate of improvement."
        if len(odd) < 0.1 * len(cells) or reading.per:
            raise remarks.error(problem, "Correct it, or the key `per`. 1.5% a year is 0.015.", odd[0].row)
        remarks.ask(
            f"{problem} It may be in per cent or per mille.", choices=[{"per": 100}, {"per": 1000}], row=odd[0].row
        )
    if 0 < np.abs(values).max() < 0.0005 and not reading.per and cells[0].per_cent:
        remarks.ask(
            f"in per cent, its largest rate would be only {np.abs(values).max():.4%} a year.",
            choices=[{"per": 1}, {"per": 100}],
        )
    has_age, has_year = (np.asarray(~np.isnan(matrix).all(axis=axis)) for axis in (1, 0))
    for row, column in np.argwhere(np.isnan(matrix) & has_age[:, None] & has_year)[:1]:
        raise remarks.error(
            f"there is no value for age {first_age + row} in {first_year + column}.", "Fill it in; 0 is no improvement."
        )
    for axis, has, first in (("ages", has_age, first_age), ("years", has_year, first_year)):
        if not has.all():
            remarks.add(
                f"the scale lacks {(~has).sum()} of the {axis} {first}-{first + len(has) - 1}; they lie on "
                "straight lines between the others."
            )
    return first_age, first_year or None, bridged(bridged(matrix).T).T


def _compounding(says: str, values: np.ndarray) -> str | None:
    """By the words of the file, where its values bear them out: some publishers write a fall as a negative change."""
    if not values.any():
        return "improvement"
    if (values < 0).sum() > 3 * (values > 0).sum() or values.mean() > _LARGEST:
        return None
    return None if _EXPONENT.search(says) or not _IMPROVEMENT.search(says) else "improvement"
