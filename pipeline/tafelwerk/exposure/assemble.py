"""Adds the shards' sums up to the experience."""

from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from tafelwerk.engine.store import Frames
from tafelwerk.exposure.cells import AMOUNTS, CAUSE_MEASURES, CELL_KEYS, MEASURES, Experience
from tafelwerk.exposure.heaping import heaping
from tafelwerk.exposure.labels import labelled
from tafelwerk.exposure.months import by_month
from tafelwerk.exposure.running import TICKS, WEIGHTS, time_lived
from tafelwerk.exposure.sums import sum_shard, sum_shard_and_reports
from tafelwerk.exposure.unreported import allow_for_unreported
from tafelwerk.records import Records
from tafelwerk.records.plan import Plan

_FOLD_AT = 1_000_000


def expose(records: Records) -> Experience:
    plan = records.plan
    # With `late_deaths`, the reports from before the period make up for those still to come.
    delays = plan.kind == "policies" and "report_date" in records.columns and not plan.rules.late_deaths
    sums = _add_up(records.count(sum_shard_and_reports if delays else sum_shard), ordered=not plan.individual)
    if plan.individual:
        cells, causes = _from_stints(plan, sums["stints"], sums["deaths"])
        cells, causes = _without_unknown_amounts(plan, cells, causes if "cause" in records.columns else causes.clear())
    else:
        cells, causes = _from_counts(sums["cells"], sums["causes"])
    experience = labelled(plan, cells.select(*plan.dimensions.values(), *CELL_KEYS, *MEASURES), causes)
    if plan.kind in ("counts", "movements"):
        return replace(experience, central_known="central_exposure" in records.columns)
    experience = allow_for_unreported(experience, sums.get("reports"), plan, records.check().period)
    said = [replace(notice, message=plan.study.words.say(notice.message)) for notice in experience.notices]
    said += heaping(plan, sums["timing"], experience.cells) if "timing" in sums else []
    months = by_month(plan, sums["months"], experience.cells) if "months" in sums else None
    return replace(experience, notices=said, months=months)


def _add_up(shards: Iterable[Frames], *, ordered: bool) -> Frames:
    """Every float is a sum and every other column a key. Folding as they come keeps memory flat."""
    parts: dict[str, list[pl.DataFrame]] = {}
    for frames in shards:
        for name, frame in frames.items():
            held = parts.setdefault(name, [])
            held.append(frame)
            if sum(part.height for part in held[1:]) > max(_FOLD_AT, held[0].height):
                parts[name] = [_fold(held, ordered)]
    return {name: _fold(held, ordered) for name, held in parts.items()}


def _fold(parts: list[pl.DataFrame], ordered: bool) -> pl.DataFrame:
    return parts[0] if len(parts) == 1 else _sum_cells(pl.concat(parts, how="vertical_relaxed"), ordered)


def _sum_cells(frame: pl.DataFrame, ordered: bool = False) -> pl.DataFrame:
    """A sum of nothing but nulls stays null. Fractions are `ordered`, so that their sum is the same in every run."""
    sums = [name for name, kind in frame.schema.items() if kind == pl.Float64]
    totals = []
    for name in sums:
        total = (pl.col(name).sort() if ordered else pl.col(name)).sum()
        totals.append(pl.when(pl.col(name).count() > 0).then(total) if frame[name].has_nulls() else total)
    return frame.group_by(pl.exclude(sums)).agg(totals).select(frame.columns)


def _from_stints(plan: Plan, stints: pl.DataFrame, deaths: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    dimensions = list(plan.dimensions.values())
    units = 1 if plan.kind == "spells" else 2 if plan.method in ("midpoint", "census") else None
    lived = time_lived(stints, dimensions, units)
    if plan.rules.omit_years:
        lived = lived.filter(~pl.col("begun" if plan.whole_years else "year").is_in(plan.rules.omit_years))
    if plan.kind == "spells":
        lived = lived.with_columns(year=None)
    exposures = dict(zip(WEIGHTS, ("exposure", "amount_exposure", "amount_squared_exposure"), strict=True))
    keys = [*map(pl.col, dimensions), pl.col("origin_age", "duration", "year").cast(pl.Int32)]
    causes = deaths.select(
        *keys,
        "cause",
        pl.col("deaths", "amount_deaths").fill_null(0),
        *(pl.col(weight).fill_null(0).alias(name) for weight, name in exposures.items()),
    )
    lived = lived.select(
        *keys,
        *(pl.col(weight).alias(name) for weight, name in exposures.items()),
        central_exposure="lives",
        amount_central_exposure="amount",
    )
    both = pl.concat([lived, causes.drop("cause")], how="diagonal").with_columns(pl.col(MEASURES).fill_null(0))
    in_years = [pl.col("^.*exposure$") / TICKS, *_cell_keys(plan)]
    return _sum_cells(both).with_columns(in_years), causes.with_columns(in_years)


def _without_unknown_amounts(plan: Plan, cells: pl.DataFrame, causes: pl.DataFrame) -> list[pl.DataFrame]:
    """In a segment where no record has an amount, amounts are unknown rather than zero."""
    if not cells["amount_exposure"].sum():
        return [frame.with_columns(AMOUNTS * None) for frame in (cells, causes)]
    by = plan.segment_columns
    segments = cells.group_by(by).agg(known=pl.col("amount_exposure").sum() > 0) if by else None
    if segments is None or segments["known"].all():
        return [cells, causes]
    return [frame.join(segments, on=by).with_columns(pl.when("known").then(AMOUNTS)) for frame in (cells, causes)]


def _cell_keys(plan: Plan) -> list[pl.Expr]:
    age = pl.col("origin_age") + pl.col("duration")
    by_policy_year = plan.rate_year == "policy"
    keys = {
        "age": age,
        "age_to": age,
        "issue_age": pl.col("origin_age") if by_policy_year else pl.lit(None),
        "duration": pl.col("duration") if by_policy_year else pl.lit(None),
    }
    return [key.cast(pl.Int32).alias(name) for name, key in keys.items()]


def _from_counts(cells: pl.DataFrame, causes: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Counts do not say when in the year a death fell, so half a year lies after each."""
    unknown = pl.lit(None, pl.Float64)
    cells = cells.with_columns(
        amount_central_exposure=(pl.col("amount_exposure") - pl.col("amount_deaths") / 2).clip(lower_bound=0),
        amount_squared_exposure=unknown,
    )
    measures = dict.fromkeys(CAUSE_MEASURES, unknown) | {"deaths": pl.col("deaths"), "exposure": pl.col("deaths") / 2}
    return cells, causes.with_columns(**measures)
