"""The doubts that arise while a risk-factor model is fitted, checked or made into a table."""

from collections.abc import Iterator, Sequence

import polars as pl

from tafelwerk.actuarial.paths import life_expectancy
from tafelwerk.errors import Notice, some
from tafelwerk.review.findings import declare
from tafelwerk.review.tables.plausibility import E65


def review_profiles(rates: Sequence[pl.DataFrame]) -> Iterator[Notice]:
    """A closed table from a model is one of human lives, so it is held to their life expectancy as other tables are."""
    doubts = []
    for rows in rates:
        old = rows.filter(pl.col("age") >= 65, pl.col("duration").is_null())
        if old.height and old["age"][0] == 65 and old["method"][-1] == "terminal":
            years = float(life_expectancy(old["qx"].to_numpy()[None])[0])
            if not E65[0] <= years <= E65[1]:
                doubts.append(f"{years:.1f} years in '{old['table_name'][0]}', {old['segment'][0]}")
    if doubts:
        message = f"A model's rates are not plausible for human lives. The life expectancy at 65 is {some(doubts)}."
        yield Notice("warning", "fit", message, "implausible_rates")


declare(
    "level_without_deaths",
    "analysis",
    cause="A level of a model's factor, or a combination of levels, has exposure and no deaths.",
    effect="Its ratio would be 0, and any ratio to it infinite, so these are left empty. The other effects hold.",
    remedy="Join it with another level, by wider bands or a `query`, or leave it out with `where`.",
)
declare(
    "factors_overlap",
    "analysis",
    cause="Factors of a model say the same, wholly or at some levels; or a factor has one level only.",
    effect="The data cannot share the effect out between them. A term that adds nothing is left out, an effect that "
    "cannot be told is left empty, and one that can barely be told has a wide interval.",
    remedy="Keep one of the factors. Of `age`, `duration` and `issue_age`, any two give the third.",
)
declare(
    "thin_levels",
    "analysis",
    cause="A factor of a model has many levels with few deaths each.",
    effect="Their ratios are mostly chance, the highest and the lowest above all, and its test is rough.",
    remedy="Join levels, or make them the study's segments and shrink their tables by credibility.",
)
declare(
    "blank_level",
    "analysis",
    cause="The records with no value for a factor have a very different rate from the others.",
    effect="If the value is filled in or wiped when a policy ends, the ratios of all its levels are biased.",
    remedy="Find out why it is blank, and take the value as it stood at issue.",
)
declare(
    "cells_left_out",
    "analysis",
    cause="Cells have deaths and no exposure, no amounts, a rate of 0 or 1, or no value for a smooth term.",
    effect="The model leaves them out; `model_fits` counts their deaths.",
    remedy="Complete the input, or leave them out on purpose with `where`.",
)
declare(
    "model_without_age",
    "analysis",
    cause="A model of deaths at several ages has no `expected` table, and no term in `age` or `issue_age`.",
    effect="Its ratios have the differences in age between the levels in them, which often exceed the true effects.",
    remedy="Add `age` under `smooth`, or give the model an `expected` table.",
)
declare(
    "model_overdispersed",
    "analysis",
    cause="The deaths vary about a model more than it allows for: a term is missing, or lives have several policies.",
    effect="Its intervals are too narrow, and its tests find effects that are not there.",
    remedy="Add the missing term, most often `smooth: [age]`, or write `overdispersion: auto`.",
)
declare(
    "model_misses_years",
    "analysis",
    cause="Fitted to the earlier years alone, a model misses the deaths of the last years by more than chance.",
    effect="Its effects are averages over years that differ, and may not hold for the years to come.",
    remedy="Add `year` to `smooth`, alone or in an interaction, or fit fewer years with `where`. Check that the last "
    "year's deaths are all reported.",
)
declare(
    "profile_misfit",
    "analysis",
    cause="A table from a model misses the deaths of its own profile and segment, in all or at some ages.",
    effect="The table is too high or too low for those lives.",
    remedy="Add the segment's columns to `factors`, `age` to `smooth`, or an interaction.",
)
