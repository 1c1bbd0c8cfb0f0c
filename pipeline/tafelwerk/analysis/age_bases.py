"""References whose age basis may not be that of the ages they are set against."""

from collections.abc import Iterator

import numpy as np

from tafelwerk.analysis.material import Material
from tafelwerk.errors import Notice
from tafelwerk.exposure.age_basis import age_basis_of
from tafelwerk.rates import BASIS_WORDS, HALF_YEARS, TableSet, rebased
from tafelwerk.study import Study

_KEYWORDS = {"exact": "nearest", "last": "last", "calendar": "calendar"}


def unconverted(material: Material) -> Iterator[Notice]:
    """Only a declared basis is converted, since a title is free text."""
    own, met = age_basis_of(material.study), _met(material.study)
    for name, reference in material.references.items():
        for title, stated, declared in dict.fromkeys(reference.titles):
            says = f"Reference '{name}' has the title “{title}”, so it is by {BASIS_WORDS[stated]}"
            if declared and declared != stated:
                message = (
                    f"{says}, but its `age_basis` says `{declared}`. That key tells what the file has, and not what is "
                    f"wanted: unless the title is wrong, write `age_basis: {_KEYWORDS[stated]}`."
                )
            elif not declared and name in met and own not in (None, stated):
                message = (
                    f"{says}, and the study's ages are by {BASIS_WORDS[str(own)]}. {_size(reference, stated, str(own))}"
                    f"To convert it, add `age_basis: {_KEYWORDS[stated]}` beside its `file`."
                )
            else:
                continue
            yield Notice("warning", "analysis", message, "age_basis_differs")
        if not own and name in met and any(rates.age_basis for _, rates in reference.variants):
            message = f"Reference '{name}' is not converted, since `input` declares no `age_basis` to convert it to."
            yield Notice("note", "analysis", message)


def _met(study: Study) -> set[str | None]:
    """The tables that are set against the study's own ages. A product that is only valued on one is not."""
    choices = [choice for entry in study.actual_expected for choice in entry.expected]
    choices += [trend.expected for trend in study.trends if trend.expected]
    choices += [model.expected for model in study.models if model.expected]
    choices += [choice for pair in study.table_comparisons for choice in (pair.table, pair.base)]
    choices += [choice for product in study.products for choice in (product.base, product.second_life) if choice]
    choices += [choice for entry in study.multiple_decrements for choice in entry.tables.values()]
    met = {choice.table for choice in choices} | {name for table in study.tables for name in table.tables()}
    for projection in reversed(study.projections):
        if projection.name in met and projection.table:
            met.add(projection.table.table)
    return met


def _size(reference: TableSet, stated: str, own: str) -> str:
    rates = reference.variants[0][1]
    adult = (rates.ages >= 40) & (rates.ages <= 85) & (rates.qx > 0) & (rates.qx < 1)
    if not adult.any():
        return ""
    gap = float(np.median(rates.qx[adult] / rebased(rates.qx, HALF_YEARS[own] - HALF_YEARS[stated])[adult])) - 1
    return f"For them its rates are about {abs(gap):.0%} too {'low' if gap < 0 else 'high'}. "
