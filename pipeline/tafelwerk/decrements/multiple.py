"""Multiple-decrement tables: several tables along the life of a policy, and who is left in force."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from tafelwerk.actuarial.columns import RADIX
from tafelwerk.analysis import Analysed
from tafelwerk.analysis.material import Material
from tafelwerk.decrements.dependence import dependent, independent
from tafelwerk.errors import Notice, TafelwerkError, some
from tafelwerk.exposure.age_basis import age_basis_of
from tafelwerk.rates import Floats, Rates
from tafelwerk.study.decrements import MultipleDecrement

_LONGEST = 150


def multiple_decrements(material: Material) -> Analysed:
    frames, notices = list[pl.DataFrame](), list[Notice]()
    for spec in material.study.multiple_decrements:
        place = f"`multiple_decrements` '{spec.name}'"
        try:
            frames += _for_each_segment(spec, material)
        except TafelwerkError as error:
            raise error.within(place) from None
        notices += material.take_notices(place)
    return Analysed({"multiple_decrements": pl.concat(frames, how="vertical_relaxed")} if frames else {}, notices)


def _for_each_segment(spec: MultipleDecrement, material: Material) -> Iterator[pl.DataFrame]:
    """Tables by age are brought to the study's age basis, or else to the first that one of them has."""
    choices, segments = list(spec.tables.values()), list(material.segments.values())
    basis = age_basis_of(material.study) or next(filter(None, map(material.basis, choices)), None)
    variants = [material.variants(choice, segments, basis) for choice in choices]
    lacking = []
    for segment, *found in zip(material.segments, *variants, strict=True):
        if len(tables := [rates for rates in found if rates]) < len(found):
            lacking.append(segment)
            continue
        if not spec.issue_ages and any(rates.by_duration or rates.select is not None for rates in tables):
            raise TafelwerkError("a table goes by duration, so it needs `issue_ages`.", "Add them, as in [30, 40, 50].")
        for age in dict.fromkeys(spec.issue_ages or [max(rates.first_age for rates in tables)]):
            yield _table(spec, age, _along(spec, age, tables, material)).with_columns(segment=pl.lit(segment))
    if lacking:
        material.remarks.append(
            ("no_table", f"there is none for {some(lacking)}, where one of its tables has no rates.")
        )


def _along(spec: MultipleDecrement, age: int, tables: Sequence[Rates], material: Material) -> Floats:
    """The rates by [duration, decrement]: for `years`, or as far as all tables go, or until nobody is left."""
    durations = np.arange(spec.years or _LONGEST)
    rates = np.column_stack([table.lookup(age + durations, durations) for table in tables])
    known = np.cumprod(~np.isnan(rates).any(axis=1)).sum()
    leaving = rates[:known].sum(axis=1) if spec.given == "dependent" else rates[:known].max(axis=1)
    if (leaving > 1 + 1e-9).any():
        raise TafelwerkError(
            f"the dependent rates add up to more than 1 at age {age + np.argmax(leaving > 1 + 1e-9)}.",
            "If they are independent rates, as those of a study are, remove `given`.",
        )
    if (leaving >= 1).any():
        return rates[: np.argmax(leaving >= 1) + 1]
    if known < len(rates):
        index = int(np.isnan(rates[known]).argmax())
        name = list(spec.tables.values())[index].label
        where = f"duration {known}" if tables[index].by_duration else f"age {age + known}"
        if spec.years or not known:
            raise TafelwerkError(
                f"'{name}' has no rate at {where}, which issue age {age} needs.",
                "Keep within the table, or carry it on with `graduation: {method: shocks, ages: [0, 59]}`.",
            )
        material.remarks.append((None, f"it ends where '{name}' does, with lives still in force."))
    return rates[:known]


def _table(spec: MultipleDecrement, age: int, rates: Floats) -> pl.DataFrame:
    when = np.array([(name in spec.at_year_end) - (name in spec.at_year_start) for name in spec.tables])
    if spec.given == "independent":
        alone, together = rates, dependent(rates, spec.assumption, when)
    else:
        alone, together = independent(rates, spec.assumption, when), rates
    total = together.sum(axis=1).clip(0, 1)
    in_force = RADIX * np.cumprod([1, *(1 - total[:-1])])
    years, count = rates.shape
    duration = np.repeat(np.arange(years), count)
    return pl.DataFrame(
        {
            "analysis": spec.name,
            "issue_age": age,
            "duration": duration,
            "age": age + duration,
            "decrement": [*spec.tables] * years,
            "table_name": [choice.label for choice in spec.tables.values()] * years,
            "independent_qx": alone.ravel(),
            "dependent_qx": together.ravel(),
            "total_qx": total[duration],
            "lx": in_force[duration],
            "dx": in_force[duration] * together.ravel(),
            "assumption": spec.assumption,
        }
    )
