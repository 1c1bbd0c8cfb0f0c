"""Are two groups different? A 2×2 statistic for each age, summed in bands (Wegmüller, Schuler and Wiesler, 1952).

At an age with few deaths that statistic is far from χ², so by default such ages are pooled as Mantel and Haenszel do.
"""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from tafelwerk import intervals
from tafelwerk.analysis.groups import GROUP, SINGLE, bands
from tafelwerk.analysis.material import Material
from tafelwerk.analysis.observed import observed
from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import Floats, segment_label
from tafelwerk.study.analyses import Comparison

MAX_PAIRS = 20_000
THIN = 5
"""Expected deaths below which the χ² distribution is a rough guide."""
_BAND = ["a", "b", "age_from", "age_to"]


def comparisons(spec: Comparison, material: Material) -> pl.DataFrame:
    between = spec.between or material.by
    alike = [name for name in material.by if name not in between]
    keys = list(dict.fromkeys([*material.by, *between]))
    cells = observed(spec, material, also=between).cells.drop_nulls(keys)
    groups = cells.select(keys).unique().sort(*alike, *between).with_row_index(GROUP)
    pairs = _pairs(groups, alike, between)
    ages = _by_age(cells, groups, alike, spec)
    both = pairs.join(ages, left_on="a", right_on=GROUP).join(
        ages.select(GROUP, "age", "R", "T"), left_on=["b", "age"], right_on=[GROUP, "age"], suffix="b"
    )
    sums = _sums(both, spec.pool_ages)
    if sums.is_empty():
        raise TafelwerkError("no two groups are exposed at the same age.", "Check `between` and `where`.")
    if not spec.pool_ages and (thin := sums["thin_ages"].sum()):
        message = f"at {thin:,} ages a group expects under {THIN} deaths, so without pooling the p-values are rough."
        material.remarks.append((None, message))
    labels = pl.Series(segment_label({key: str(row[key]) for key in keys}) for row in groups.iter_rows(named=True))
    ratio = pl.when(pl.col("below") > 0).then(pl.col("above") / pl.col("below"))
    error = (pl.col("variance") / (pl.col("above") * pl.col("below"))).sqrt()
    spread = pl.when(ratio > 0).then((intervals.normal(spec.confidence) * error).exp())
    return sums.select(
        "age_from",
        "age_to",
        "deaths_a",
        "deaths_b",
        "df",
        "thin_ages",
        segment_a=labels.gather(sums["a"]),
        segment_b=labels.gather(sums["b"]),
        ratio=ratio,
        ratio_low=ratio / spread,
        ratio_high=ratio * spread,
        chi_square=pl.when(pl.col("df") > 0).then("chi_square"),
    ).hstack(significance(sums["chi_square"], sums["df"], _exact(sums) if spec.pool_ages else np.nan))


def significance(chi_square: ArrayLike, df: ArrayLike, exact: Floats | float = np.nan) -> pl.DataFrame:
    """The `p_value` of each statistic, unless an `exact` one is given, and its class."""
    from scipy.special import chdtrc

    freedom = np.asarray(df, dtype=np.float64)
    usual = chdtrc(np.where(freedom > 0, freedom, np.nan), np.asarray(chi_square))
    p = pl.Series("p_value", np.where(np.isnan(exact), usual, exact), nan_to_null=True)
    below = (pl.when(pl.col("p_value") < level).then(pl.lit(f"<{level}")) for level in (0.001, 0.01, 0.05))
    above = pl.when(pl.col("p_value").is_not_null()).then(pl.lit(">0.05"))
    return p.to_frame().with_columns(significance=pl.coalesce(*below, above))


def _pairs(groups: pl.DataFrame, alike: list[str], between: list[str]) -> pl.DataFrame:
    """Each two groups `a` < `b` that agree in the `alike` columns."""
    members = groups.select(a=GROUP, family=pl.col(GROUP).min().over(pl.lit(0), *alike))
    count = members.select((pl.len().over("family").cast(pl.Int64) - 1).sum() // 2).item()
    if not count:
        raise TafelwerkError(
            f"no two groups differ in {', '.join(between)} alone.", "Check `between`, `where` and the study's `by`."
        )
    if count > MAX_PAIRS:
        raise TafelwerkError(
            f"it would compare {count:,} pairs, and the limit is {MAX_PAIRS:,}.",
            "Name one column in `between`, or keep fewer groups with `where`.",
        )
    return members.join(members.rename({"a": "b"}), on="family").filter(pl.col("a") < pl.col("b")).drop("family")


def _by_age(cells: pl.DataFrame, groups: pl.DataFrame, alike: list[str], spec: Comparison) -> pl.DataFrame:
    """Initial exposure R and deaths T by group and age. Where one group has age groups, all are summed into those."""
    on = [*alike, "age"]
    strata = bands(cells, "age", SINGLE, alike).select(*on, pl.col(" first").alias(" age"))
    cells = cells.join(strata, on=on).join(bands(cells, "age", spec.age_band, alike), on=on)
    numbered = cells.join(groups, on=groups.columns[1:])
    counts = numbered.select(GROUP, age=" age", age_from=" first", age_to=" last", R="exposure", T="deaths")
    return counts.group_by(GROUP, "age", "age_from", "age_to").sum().filter(pl.col("R") > 0)


def _sums(both: pl.DataFrame, pooling: bool) -> pl.DataFrame:
    ra, ta, rb, tb = (pl.col(name) for name in ("R", "T", "Rb", "Tb"))
    r, t = ra + rb, ta + tb
    testable = (t > 0) & (t < r)
    ages = both.sort(*_BAND, "age").select(
        *_BAND,
        deaths_a=ta,
        deaths_b=tb,
        expected=ra * t / r,
        least=pl.min_horizontal(ra, rb) * t / r * testable,
        excess=(rb * ta - ra * tb) / r * testable,
        spread=ra * rb * t * (r - t) / r**3 * testable,
        thin_ages=testable & (pl.min_horizontal(ra, rb) * t / r < THIN),
        # Mantel and Haenszel's ratio, and Greenland and Robins's variance of its logarithm.
        above=ta * rb / r,
        below=tb * ra / r,
        variance=(ra * rb * t - ta * tb * r) / r**2,
    )
    pool = _pools(ages) if pooling else np.arange(ages.height)
    pools = ages.with_columns(pool=pool).group_by(*_BAND, "pool", maintain_order=True).sum()
    tested = pl.col("spread") > 0
    pools = pools.with_columns(chi_square=pl.when(tested).then(pl.col("excess") ** 2 / pl.col("spread")), df=tested)
    return pools.group_by(_BAND, maintain_order=True).sum()


def _pools(ages: pl.DataFrame) -> Floats:
    """Numbers the runs of a band's ages in which both groups expect `THIN` deaths. A thin rest joins the last run."""
    band = ages.select(pl.struct(_BAND).rle_id()).to_series().to_numpy().astype(np.int64)
    place, least = np.arange(len(band)) - np.searchsorted(band, band), ages["least"].to_numpy()
    gathered, full, pool = np.zeros(len(band)), np.zeros(len(band)), np.zeros(len(band))
    for step in range(place.max(initial=-1) + 1):
        rows = np.flatnonzero(place == step)
        these = band[rows]
        pool[rows] = full[these]
        gathered[these] += least[rows]
        filled = these[gathered[these] >= THIN]
        full[filled], gathered[filled] = full[filled] + 1, 0
    return np.asarray(np.minimum(pool, (full[band] - 1).clip(0)))


def _exact(sums: pl.DataFrame) -> Floats:
    """Where a whole band is thin, the two-sided binomial mid-p of how its deaths are shared. Elsewhere NaN."""
    from scipy.special import bdtr

    found = np.full(sums.height, np.nan)
    thin = ((sums["least"] < THIN) & (sums["df"] == 1)).to_numpy()
    own, other, expected = (sums[name].to_numpy()[thin] for name in ("deaths_a", "deaths_b", "expected"))
    total, share = np.maximum(np.rint(own + other), 1).astype(np.int64), expected / (own + other)
    gap = np.abs(np.rint(own) - total * share)

    def at_most(deaths: Floats) -> Floats:
        return np.where(deaths < 0, 0, bdtr(np.floor(deaths).clip(0, total), total, share))

    tails = [at_most(total * share - far) + 1 - at_most(total * share + far) for far in (gap - 1e-7, gap + 1e-7)]
    found[thin] = np.mean(np.minimum(tails, 1), axis=0)
    return found
