"""Makes the experience from the records."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, starmap

import polars as pl

from tafelwerk.exposure.cells import CAUSE_MEASURES, Experience
from tafelwerk.exposure.heaping import heaping
from tafelwerk.exposure.months import by_month
from tafelwerk.exposure.parts import experience_of
from tafelwerk.exposure.stint_cells import Made, cells_and_causes
from tafelwerk.exposure.sums import sum_shard, sum_shard_and_reports
from tafelwerk.exposure.totals import Totals
from tafelwerk.exposure.unreported import allow_for_unreported
from tafelwerk.records import Records
from tafelwerk.shelf import Shelf


def expose(records: Records, *, spill: bool = False) -> Experience:
    """If the cells may `spill` to disk, they last only as long as the `records` are open."""
    plan = records.plan
    # With `late_deaths`, the reports from before the period make up for those still to come.
    delays = plan.kind == "policies" and "report_date" in records.columns and not plan.rules.late_deaths
    shelf = Shelf(0, records.scratch / "sums") if spill else Shelf()
    sums = Totals("stints" if plan.individual else "cells", plan.segment_columns, shelf, ordered=not plan.individual)
    for frames in records.count(sum_shard_and_reports if delays else sum_shard):
        sums.add(frames)
        frames.clear()
    if plan.individual:
        each = (cells_and_causes(plan, *both, records.compute.threads) for both in sums.by_segments("deaths"))
        made: Iterable[Made] = chain.from_iterable(each)
    else:
        made = starmap(_from_counts, sums.by_segments("causes"))
    experience = experience_of(made, records, spill=spill)
    if plan.kind in ("counts", "movements"):
        return replace(experience, central_known="central_exposure" in records.columns)
    experience = allow_for_unreported(experience, sums.get("reports"), plan, records.check().period)
    said = [replace(notice, message=plan.study.words.say(notice.message)) for notice in experience.notices]
    if (timing := sums.get("timing")) is not None:
        said += heaping(plan, timing, experience)
    if (months := sums.get("months")) is not None:
        months = by_month(plan, months, experience.summed("segment", *plan.study.by))
    return replace(experience, notices=said, months=months)


def _from_counts(cells: pl.DataFrame, causes: pl.DataFrame) -> Made:
    """Counts do not say when in the year a death fell, so half a year lies after each."""
    unknown = pl.lit(None, pl.Float64)
    cells = cells.with_columns(
        amount_central_exposure=(pl.col("amount_exposure") - pl.col("amount_deaths") / 2).clip(lower_bound=0),
        amount_squared_exposure=unknown,
    )
    measures = dict.fromkeys(CAUSE_MEASURES, unknown) | {"deaths": pl.col("deaths"), "exposure": pl.col("deaths") / 2}
    return cells, causes.with_columns(**measures)
