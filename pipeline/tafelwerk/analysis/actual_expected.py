"""Actual against expected deaths, by lives and by amounts."""

import numpy as np
import polars as pl

from tafelwerk import intervals
from tafelwerk.actuarial.columns import quotient
from tafelwerk.analysis.expected import RATE, variants_met, with_rates
from tafelwerk.analysis.groups import GROUP, Groups
from tafelwerk.analysis.material import Material
from tafelwerk.analysis.observed import observed
from tafelwerk.errors import TafelwerkError, some
from tafelwerk.rates import Floats
from tafelwerk.study.analyses import ActualExpected
from tafelwerk.study.table_choice import TableChoice
from tafelwerk.warehouse.datasets.analyses import ACTUAL_EXPECTED


def actual_expected(spec: ActualExpected, material: Material) -> pl.DataFrame:
    return pl.concat(_against(table, spec, material) for table in material.named(spec.expected))


def _against(table: TableChoice, spec: ActualExpected, material: Material) -> pl.DataFrame:
    cells = with_rates(observed(spec, material, table, spec.by).cells, table, material)
    groups = Groups(cells, spec, material, across=list(spec.relative_to))
    sums = _sums(groups.number(cells))
    actual, expected, amount_actual, amount_expected, squares = (
        sums[name].to_numpy() for name in ("actual", "expected", "amount_actual", "amount_expected", " squares")
    )
    # Claims of unequal amounts vary as much as fewer claims of this one size would.
    size = quotient(squares, amount_expected)
    by_amount = _ratio(quotient(amount_actual, size), quotient(amount_expected, size), spec)
    by_amount["ratio"] = quotient(amount_actual, amount_expected)
    columns = _ratio(actual, expected, spec) | {f"amount_{name}": values for name, values in by_amount.items()}
    columns |= dict(zip(("relative", "relative_low", "relative_high"), _relative(sums, groups, spec), strict=True))
    for column in spec.relative_to.keys() & material.keys(table):
        message = (
            f"'{table.table}' itself differs by `{column}`, so `relative` does not compare the groups' mortality. "
            f"For that, give them one table: {{table: {table.table}, segment: {{{column}: …}}}}."
        )
        material.remarks.append(("relative_to_own_table", message))
    if "duration" in spec.relative_to and any(q.select is not None for q in variants_met(cells, table, material)):
        message = (
            f"'{table.table}' is select, so `relative` does not compare the durations' mortality. "
            f"For that, give them one table: {{table: {table.table}, basis: ultimate}}."
        )
        material.remarks.append(("relative_to_own_table", message))
    results = sums.drop(" squares").hstack(pl.DataFrame(columns)).with_columns(table_name=pl.lit(table.label))
    return groups.describe(results, ACTUAL_EXPECTED)


def _sums(cells: pl.DataFrame) -> pl.DataFrame:
    rate = pl.col(RATE)

    def by_amount(name: str, weight: pl.Expr) -> pl.Expr:
        """Null unless every cell of the group has amounts."""
        return pl.when(~pl.col(name).has_nulls()).then((pl.col(name) * weight).sum())

    matched, unmatched = rate.is_not_null().cast(pl.Float64), rate.is_null().cast(pl.Float64)
    sums = cells.group_by(GROUP).agg(
        (pl.col("exposure") * matched).sum().alias("exposure"),
        (pl.col("deaths") * matched).sum().alias("actual"),
        (pl.col("exposure") * rate).sum().alias("expected"),
        by_amount("amount_exposure", matched).alias("amount_exposure"),
        by_amount("amount_deaths", matched).alias("amount_actual"),
        by_amount("amount_exposure", rate).alias("amount_expected"),
        by_amount("amount_squared_exposure", rate).alias(" squares"),
        (pl.col("exposure") * unmatched).sum().alias("unmatched_exposure"),
        (pl.col("deaths") * unmatched).sum().alias("unmatched_deaths"),
    )
    return sums.sort(GROUP)


def _ratio(actual: Floats, expected: Floats, spec: ActualExpected) -> dict[str, Floats]:
    low, high = intervals.poisson(actual, spec.confidence)
    return {
        "ratio": quotient(actual, expected),
        "ratio_low": quotient(low, expected),
        "ratio_high": quotient(high, expected),
        "credibility": np.minimum(1, np.sqrt(actual / spec.full_credibility)),
    }


def _relative(sums: pl.DataFrame, groups: Groups, spec: ActualExpected) -> tuple[Floats, Floats, Floats]:
    """Each ratio over that of its base group, with an interval that takes the deaths of the two together as given."""
    if not spec.relative_to:
        return (np.full(sums.height, np.nan),) * 3
    ((column, wanted),) = spec.relative_to.items()
    texts = groups.text(column)
    whole = wanted == "all" and wanted not in texts
    is_base = np.array([whole or text == wanted for text in texts])
    if not is_base.any():
        offered = some(list(dict.fromkeys(texts)), 12)
        raise TafelwerkError(f"no group has {column} {wanted}.", f"Set `relative_to` to `all`, or one of: {offered}.")
    alike = groups.frame.drop(GROUP, *groups.keys_of(column)).columns
    family = groups.frame.select(pl.col(GROUP).min().over(alike)).to_series().to_numpy()
    actual, expected = sums["actual"].to_numpy(), sums["expected"].to_numpy()
    base_actual, base_expected = (np.bincount(family, values * is_base)[family] for values in (actual, expected))
    scale = quotient(np.where(base_expected > 0, base_expected, np.nan), expected)
    if whole:
        low, high = intervals.binomial(actual, np.maximum(base_actual - actual, 0), spec.confidence)
    else:
        low, high = (quotient(p, 1 - p) for p in intervals.binomial(actual, base_actual, spec.confidence))
    itself = expected == base_expected if whole else is_base
    bounds = np.where(itself | (base_actual == 0), np.nan, [low * scale, high * scale])
    return quotient(actual, base_actual) * scale, bounds[0], bounds[1]
