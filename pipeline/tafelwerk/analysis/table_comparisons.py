"""Table against table: the ratio of q, the expectations of life, and the equivalent shift in age."""

import numpy as np
import polars as pl

from tafelwerk.actuarial import paths
from tafelwerk.actuarial.columns import quotient
from tafelwerk.analysis.material import Material
from tafelwerk.errors import TafelwerkError, some
from tafelwerk.rates import Floats, Rates
from tafelwerk.study.analyses import TableComparison
from tafelwerk.study.table_choice import TableChoice


def table_comparisons(spec: TableComparison, material: Material) -> pl.DataFrame:
    table = material.one(spec.table)
    base = spec.base.on(table.model_copy(update={"basis": None}))
    wanted = list(material.segments.values())
    frames, baseless = [], []
    bases = material.variants(base, wanted, material.basis(table))
    for segment, own, other in zip(material.segments, material.variants(table, wanted), bases, strict=True):
        if own and other:
            rows = _compare(_on_basis(own, table), _on_basis(other, base), spec)
            frames.append(rows.with_columns(segment=pl.lit(segment)))
        elif own:
            baseless.append(segment)
    if not frames:
        raise TafelwerkError(f"no segment has both '{table.label}' and '{base.label}'.", "Choose one with `segment`.")
    if baseless:
        material.remarks.append((None, f"'{base.label}' has no rates for {some(baseless)}."))
    return pl.concat(frames).with_columns(table_name=pl.lit(table.label), base=pl.lit(base.label))


def _on_basis(rates: Rates, choice: TableChoice) -> Rates:
    return rates if choice.basis == "select" else paths.ultimate(rates)


def _compare(own: Rates, base: Rates, spec: TableComparison) -> pl.DataFrame:
    every_age = np.arange(max(paths.horizon(own), paths.horizon(base), *(spec.ages or [])) + 2)
    own_paths, base_paths = paths.paths(own, every_age), paths.paths(base, every_age)
    q, base_q = own_paths[:, 0], base_paths[:, 0]
    ratio = quotient(q, base_q)
    columns = {
        "age": every_age,
        "qx": q,
        "base_qx": base_q,
        "ratio": ratio,
        "improvement": 1 - ratio ** (1 / spec.years) if spec.years else np.full(len(q), np.nan),
        "ex": paths.life_expectancy(own_paths),
        "base_ex": paths.life_expectancy(base_paths),
        "age_shift": _equivalent_ages(q, base_q) - every_age,
    }
    return pl.DataFrame(columns).filter(pl.col("age").is_in(spec.ages) if spec.ages else pl.col("qx").is_not_nan())


def _equivalent_ages(q: Floats, base_q: Floats) -> Floats:
    """The age at which the base has each q, by straight lines in ln q.

    It is sought in the unbroken rise of the base's rates through the age itself, so never across an accident hump.
    """
    own, base = (np.log(np.where((rates > 0) & (rates < 1), rates, np.nan)) for rates in (q, base_q))
    found = np.full(len(q), np.nan)
    rising = np.pad(np.diff(base) > 0, 1)
    for first, last in np.flatnonzero(np.diff(rising)).reshape(-1, 2):
        ages = np.arange(first, last + 1)
        found[ages] = np.interp(own[ages], base[ages], ages, left=np.nan, right=np.nan)
    return found
