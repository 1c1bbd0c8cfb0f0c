"""What a standard table means: its rates by age and duration, or why it is no mortality table."""

import math
import re
from dataclasses import dataclass, replace

import polars as pl

from tafelwerk.ingest.formats.standard import Block, Standard
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.tables.decrement import Stated, stated_in_words
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.reading import Reading

_MORTALITY = re.compile(r"(?i)mortality|life table|cso|group life|adb|^$")
_FACTORS = re.compile(r"(?i)\bfactors\b|\bscale\b|improvement")
_BY_ATTAINED_AGE = {("2360", "AM92")}
"""Select tables that the library lists by attained age without saying so. AM92 has q[x-1]+1 in the row of age x."""
_INSTEAD = "Use a table of one-year probabilities of death by age."


@dataclass(frozen=True)
class _Values:
    number: int
    description: str
    cells: dict[tuple[int, int | None], float]
    is_select: bool

    @property
    def ages(self) -> list[int]:
        return sorted({age for age, _ in self.cells})


def stated_by(table: Standard) -> Stated:
    """Of other people's files, only those of mortality are read."""
    if _MORTALITY.search(table.content_type):
        return Stated(DEATH, "age")
    return stated_in_words([block.description for block in table.blocks if table.is_ours]) or Stated(None, "age")


def standard_rows(table: Standard, reading: Reading, remarks: Remarks) -> pl.DataFrame:
    """`age`, `duration` (from 0; null for ultimate rates) and `qx` or `lx`; and `year`, if it has a table for each.

    In a table by duration alone, `age` holds the durations.
    """
    what, stated = f"'{table.name}'", stated_by(table)
    if stated.decrement is None:
        raise remarks.error(f"{what} is a table of the type '{table.content_type}', not of mortality.", _INSTEAD)
    is_applied = table.is_ours or re.search(r"(?i)\b(?:with|using|projected|by)\b", table.name)
    if _FACTORS.search(table.name) and not is_applied:
        raise remarks.error(f"{what} holds factors or improvements, not rates of mortality.", _INSTEAD)
    if "ADB" in table.content_type:
        remarks.warn("accidents_only", f"{what} gives accidental deaths only.")
    numbered = list(enumerate(table.blocks, 1))
    if reading.block and not (numbered := numbered[reading.block - 1 : reading.block]):
        raise remarks.error(f"it has {len(table.blocks)} tables, so no block {reading.block}.", "Correct `block`.")
    first = 0
    if stated.over == "duration":
        numbered = [(number, replace(block, axes=["age"])) for number, block in numbered]
        first = 1 if reading.first_duration is None else reading.first_duration
    blocks = [_values(number, block, len(numbered), what, remarks) for number, block in numbered]
    if len(blocks) == 1 and min(column or 0 for _, column in blocks[0].cells) >= 1600:
        return _by_year(blocks[0], what, remarks)
    ultimate = _ultimate([block for block in blocks if not block.is_select], blocks, what, remarks)
    rows: list[tuple[int, int | None, float]] = [
        (age - first, None, value) for (age, _), value in ultimate.cells.items()
    ]
    rows += _select([block for block in blocks if block.is_select], table, reading, remarks)
    values = [value for _, value in sorted(ultimate.cells.items())]
    survivors = not reading.per and values[0] >= 100 and values[0] > values[-1]
    if survivors:
        remarks.add(f"the values of {what} fall from {values[0]:,.0f}, and are read as survivors l(x).")
    schema = {"age": pl.Int64, "duration": pl.Int64, "lx" if survivors else "qx": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def _by_year(block: _Values, what: str, remarks: Remarks) -> pl.DataFrame:
    rows = pl.DataFrame(
        [(*place, value) for place, value in block.cells.items()], ["age", "year", "value"], orient="row"
    )
    survivors = rows.sort("age").select((pl.col("value").diff().over("year") <= 0).all()).item()
    if survivors:
        remarks.add(f"the values of {what} fall with age, and are read as survivors l(x).")
    return rows.rename({"value": "lx" if survivors else "qx"}).with_columns(duration=pl.lit(None, pl.Int64))


def _values(number: int, block: Block, count: int, what: str, remarks: Remarks) -> _Values:
    axes = [axis.lower() for axis in block.axes]
    # One file declares its years first, though its rows are the ages.
    if sorted(axes) == ["age", "year"] and all(len(column or "") == 4 for _, column, _ in block.cells):
        axes = ["age", "duration"]
    if not axes or "age" not in axes[0] or len(axes) > 2 or not all(axis.startswith("du") for axis in axes[1:]):
        raise remarks.error(
            f"{what} is arranged by {' and '.join(axes) or 'nothing'}, not by age, or by age and duration or year.",
            "Save the rates of one year or generation as CSV, with the columns age and qx.",
        )
    if not re.fullmatch(r"0(\.0*)?", block.scaling):
        raise remarks.error(
            f"{what} has the scaling factor {block.scaling}, which tools apply in different ways.",
            "Set it to 0, and give the scale with the key `per`.",
        )
    cells: dict[tuple[int, int | None], float] = {}
    for row, column, text in block.cells:
        try:
            place, value = (int(row), None if column is None else int(column)), float(text)
        except ValueError:
            place, value = (0, None), math.nan
        if not math.isfinite(value) or place in cells or max(abs(place[0]), abs(place[1] or 0)) > 10_000:
            raise remarks.error(
                f"table {number} has an unreadable or repeated value '{text[:40]}' at age {row[:40]}.", "Correct it."
            )
        cells[place] = value
    if not cells:
        raise remarks.error(f"table {number} has no values.", "Fetch the file again.")
    # Some files declare a duration over the ultimate rates, and some none over a single select year.
    is_select = len(axes) == 2 and (number < count or len({duration for _, duration in cells}) > 1)
    if not is_select:
        cells = {(age, None): value for (age, _), value in cells.items()}
    return _Values(number, block.description, cells, is_select)


def _ultimate(plain: list[_Values], blocks: list[_Values], what: str, remarks: Remarks) -> _Values:
    if not plain:
        raise remarks.error(f"{what} has no ultimate rates.", "Use a file with both select and ultimate rates.")
    stepped = [block for block in plain if len(block.ages) * 2 < block.ages[-1] - block.ages[0]]
    if len(stepped) > 1 or (stepped and re.search("(?i)abridged", what + stepped[0].description)):
        raise remarks.error(f"{what} is an abridged table, with values for steps of several years.", _INSTEAD)
    if len(plain) > 1:
        listed = "".join(f"\n{block.number}: {block.description[:90]}" for block in blocks)
        remarks.ask(f"{what} holds {len(blocks)} tables:{listed}", choices=[{"block": b.number} for b in blocks])
    return plain[0]


def _select(
    blocks: list[_Values], table: Standard, reading: Reading, remarks: Remarks
) -> list[tuple[int, int | None, float]]:
    """By attained age. Blocks for different issue ages make one table."""
    cells = [(age, duration, value) for block in blocks for (age, duration), value in block.cells.items()]
    if not cells:
        return []
    durations = [1 if duration is None else duration for _, duration, _ in cells]
    first = min(*durations, 1) if reading.first_duration is None else reading.first_duration
    known = (table.identity, table.name) in _BY_ATTAINED_AGE or "q[x-t]+t" in blocks[0].description
    attained = "age" in reading.columns or (known and "issue_age" not in reading.columns)
    if attained and "age" not in reading.columns:
        remarks.warn(
            "select_by_attained_age",
            f"the select rates of '{table.name}' are listed by attained age, and are read so. "
            "`columns: {issue_age: Age}` reads the rows as issue ages.",
        )
    ages = sorted({age for age, _, _ in cells})
    if len(ages) <= ages[-1] - ages[0]:
        remarks.add(f"'{table.name}' has select rates at only {len(ages)} issue ages from {ages[0]} to {ages[-1]}.")
    rows: list[tuple[int, int | None, float]] = []
    for (age, _, value), duration in zip(cells, durations, strict=True):
        rows.append((age if attained else age + duration - first, duration - first, value))
    return rows
