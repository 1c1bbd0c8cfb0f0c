"""Adds the shards' sums up to the experience."""

from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from tafelwerk.engine.memory import need_room
from tafelwerk.engine.store import Frames
from tafelwerk.exposure.cells import CAUSE_MEASURES, FEWER_CELLS, Experience
from tafelwerk.exposure.heaping import heaping
from tafelwerk.exposure.months import by_month
from tafelwerk.exposure.parts import experience_of
from tafelwerk.exposure.stint_cells import Made, cells_and_causes
from tafelwerk.exposure.sums import sum_shard, sum_shard_and_reports
from tafelwerk.exposure.unreported import allow_for_unreported
from tafelwerk.records import Records

_FOLD_AT = 1_000_000
_BYTES_A_ROW = 400
"""With the copies that are made as they are joined and sorted."""


def expose(records: Records, *, spill: bool = False) -> Experience:
    """If the cells may `spill` to disk, they last only as long as the `records` are open."""
    plan = records.plan
    # With `late_deaths`, the reports from before the period make up for those still to come.
    delays = plan.kind == "policies" and "report_date" in records.columns and not plan.rules.late_deaths
    sums = _add_up(records.count(sum_shard_and_reports if delays else sum_shard), ordered=not plan.individual)
    if plan.individual:
        made: Iterable[Made] = cells_and_causes(plan, sums.pop("stints"), sums.pop("deaths"), records.compute.threads)
    else:
        made = [_from_counts(sums["cells"], sums["causes"])]
    experience = experience_of(made, records, spill=spill)
    if plan.kind in ("counts", "movements"):
        return replace(experience, central_known="central_exposure" in records.columns)
    experience = allow_for_unreported(experience, sums.get("reports"), plan, records.check().period)
    said = [replace(notice, message=plan.study.words.say(notice.message)) for notice in experience.notices]
    said += heaping(plan, sums["timing"], experience) if "timing" in sums else []
    months = by_month(plan, sums["months"], experience.summed("segment", *plan.study.by)) if "months" in sums else None
    return replace(experience, notices=said, months=months)


def _add_up(shards: Iterable[Frames], *, ordered: bool) -> Frames:
    """Every float is a sum and every other column a key. Folding as they come keeps memory flat."""
    parts: dict[str, list[pl.DataFrame]] = {}
    for frames in shards:
        for name, frame in frames.items():
            held = parts.setdefault(name, [])
            held.append(frame)
            rows = sum(part.height for part in held)
            need_room(rows * _BYTES_A_ROW, f"The {rows:,} or more groups of entries and exits", FEWER_CELLS)
            if sum(part.height for part in held[1:]) > max(_FOLD_AT, held[0].height):
                parts[name] = [_fold(held, ordered)]
    return {name: _fold(held, ordered) for name, held in parts.items()}


def _fold(parts: list[pl.DataFrame], ordered: bool) -> pl.DataFrame:
    """A sum of nothing but nulls stays null. Fractions are `ordered`, so that their sum is the same in every run."""
    if len(parts) == 1:
        return parts[0]
    frame = pl.concat(parts, how="vertical_relaxed")
    sums = [name for name, kind in frame.schema.items() if kind == pl.Float64]
    totals = []
    for name in sums:
        total = (pl.col(name).sort() if ordered else pl.col(name)).sum()
        totals.append(pl.when(pl.col(name).count() > 0).then(total) if frame[name].has_nulls() else total)
    return frame.group_by(pl.exclude(sums)).agg(totals).select(frame.columns)


def _from_counts(cells: pl.DataFrame, causes: pl.DataFrame) -> Made:
    """Counts do not say when in the year a death fell, so half a year lies after each."""
    unknown = pl.lit(None, pl.Float64)
    cells = cells.with_columns(
        amount_central_exposure=(pl.col("amount_exposure") - pl.col("amount_deaths") / 2).clip(lower_bound=0),
        amount_squared_exposure=unknown,
    )
    measures = dict.fromkeys(CAUSE_MEASURES, unknown) | {"deaths": pl.col("deaths"), "exposure": pl.col("deaths") / 2}
    return cells, causes.with_columns(**measures)
