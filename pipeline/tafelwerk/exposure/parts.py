"""Keeps a large experience in parts, and on disk those that the memory setting has no room for."""

from collections.abc import Iterable, Iterator

import polars as pl

from tafelwerk.engine.memory import memory_for
from tafelwerk.exposure.cells import Experience
from tafelwerk.exposure.labels import labelled, labelled_causes
from tafelwerk.exposure.stint_cells import Made
from tafelwerk.records import Records
from tafelwerk.records.plan import MOST_SEGMENTS, too_many_segments
from tafelwerk.shelf import Shelf

_PART = 400_000
"""Cells. It does not depend on the machine, and so neither does the order in which they are added up."""
_SHARE_OF_MEMORY = 0.125
"""The stages work on copies of them, and the tables need room too."""


def experience_of(made: Iterable[Made], records: Records, *, spill: bool) -> Experience:
    """From batches of cells and their causes. If they may `spill`, they last as long as the `records` are open."""
    plan = records.plan
    shelf = Shelf(memory_for(records.compute) * _SHARE_OF_MEMORY, records.scratch / "cells") if spill else Shelf()
    parts: list[pl.LazyFrame] = []
    causes, segments = [], set[str]()
    for unlabelled, of_causes in _regrouped(made):
        cells = labelled(plan, unlabelled, ordered=plan.individual)
        causes.append(of_causes if "cause" in records.columns or not plan.individual else of_causes.clear())
        segments.update(cells["segment"].rle().struct.field("value"))
        if len(segments) > MOST_SEGMENTS:
            raise too_many_segments(plan.study, len(segments))
        parts.append(shelf.keep(cells))
    return Experience(parts if len(parts) > 1 else cells, labelled_causes(plan, pl.concat(causes)))


def _regrouped(made: Iterable[Made]) -> Iterator[Made]:
    held: list[Made] = []
    for batch in made:
        if held and sum(cells.height for cells, _ in (*held, batch)) > _PART:
            yield _joined(held)
            held = []
        held.append(batch)
    yield _joined(held)


def _joined(batches: list[Made]) -> Made:
    cells, causes = map(pl.concat, zip(*batches, strict=True))
    return cells, causes
