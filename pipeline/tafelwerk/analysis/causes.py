"""Causes of death, as shares and per 100,000."""

import polars as pl

from tafelwerk.analysis.groups import GROUP, Groups
from tafelwerk.analysis.material import Material
from tafelwerk.analysis.observed import observed
from tafelwerk.errors import TafelwerkError
from tafelwerk.study.analyses import Grouped
from tafelwerk.warehouse.datasets.analyses import CAUSES

REST = "other or unknown"


def causes(spec: Grouped, material: Material) -> pl.DataFrame:
    if material.experience is None or material.experience.causes.is_empty():
        raise TafelwerkError("the data give no causes of death.", "Add them to the input, or take this entry out.")
    experience = observed(spec, material, also=spec.by)
    groups = Groups(experience.cells, spec, material)
    totals = groups.number(experience.cells).group_by(GROUP).agg(pl.sum("exposure"), total=pl.sum("deaths"))
    named = groups.number(experience.causes).select(GROUP, pl.col("cause").cast(pl.String), "deaths")
    rest = totals.join(named.group_by(GROUP).agg(pl.sum("deaths")), on=GROUP, how="left").select(
        GROUP, cause=pl.lit(REST), deaths=pl.col("total") - pl.col("deaths").fill_null(0)
    )
    deaths = pl.concat([named, rest.filter(pl.col("deaths") > 1e-9)]).group_by(GROUP, "cause").agg(pl.sum("deaths"))
    # Every group lists every cause, so that no deaths reads as 0 and not as a gap.
    rows = totals.join(deaths.select("cause").unique(), how="cross").join(deaths, on=[GROUP, "cause"], how="left")
    rows = rows.with_columns(pl.col("deaths").fill_null(0)).with_columns(
        share=pl.col("deaths") / pl.col("total"),
        per_100000=pl.when(pl.col("exposure") > 0).then(1e5 * pl.col("deaths") / pl.col("exposure")),
    )
    return groups.describe(rows.drop("total").sort(GROUP, pl.col("cause") == REST, "cause"), CAUSES)
