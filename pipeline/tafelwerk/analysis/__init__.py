"""The analyses that a study asks for: actual against expected, comparisons, trends, causes and products."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

from tafelwerk.analysis.actual_expected import actual_expected
from tafelwerk.analysis.age_bases import unconverted
from tafelwerk.analysis.causes import causes
from tafelwerk.analysis.comparisons import comparisons
from tafelwerk.analysis.material import Material
from tafelwerk.analysis.premiums import premiums
from tafelwerk.analysis.table_comparisons import table_comparisons
from tafelwerk.analysis.trends import trends
from tafelwerk.errors import Notice, TafelwerkError

__all__ = ["Analysed", "analyse"]

_SECTIONS: tuple[tuple[str, str, str, Callable[[Any, Material], pl.DataFrame]], ...] = (
    # The study's key, its dataset, the column that names the entry, and the calculation.
    ("actual_expected", "actual_expected", "analysis", actual_expected),
    ("comparisons", "comparisons", "analysis", comparisons),
    ("trends", "trends", "analysis", trends),
    ("causes", "causes", "analysis", causes),
    ("table_comparisons", "table_comparisons", "analysis", table_comparisons),
    ("products", "premiums", "product", premiums),
)


@dataclass(frozen=True)
class Analysed:
    datasets: dict[str, pl.DataFrame]
    notices: list[Notice]


def analyse(material: Material) -> Analysed:
    """One dataset for each section that has entries."""
    study, experience = material.study, material.experience
    datasets, notices = {}, [*(experience.notices if experience else ()), *unconverted(material)]
    for section, dataset, column, calculate in _SECTIONS:
        frames = []
        for entry in getattr(study, section):
            place = f"`{section}` '{entry.name}'"
            try:
                frames.append(calculate(entry, material).with_columns(pl.lit(entry.name).alias(column)))
            except TafelwerkError as error:
                raise error.within(place) from None
            notices += material.take_notices(place)
        if frames:
            datasets[dataset] = pl.concat(frames, how="diagonal_relaxed").fill_nan(None)
    return Analysed(datasets, notices)
