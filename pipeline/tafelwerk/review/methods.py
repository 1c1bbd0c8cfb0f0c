"""The doubts that arise while a table is made or an analysis is run."""

from tafelwerk.review.findings import declare

declare(
    "no_table",
    "fit",
    cause="A segment has too few deaths, or too few ages with deaths, to carry a curve.",
    effect="That segment has no life table. Its experience is published all the same.",
    remedy="Graduate by `shrunk`, which lets thin segments lean on their common table. Or segment by fewer columns, "
    "or take the rates from a `reference`.",
)
declare(
    "closure_constant",
    "fit",
    cause="The force of mortality at the last graduated age is above 1, which Kannisto's law never reaches.",
    effect="That rate is kept up to the table's end, which bears on values at the highest ages only.",
    remedy="End the last piece's `ages` where the data are still sound.",
)
declare(
    "rates_capped",
    "fit",
    cause="A factor or a margin takes q above 1.",
    effect="q is set to 1 there, so the table ends sooner.",
    remedy="Use a smaller factor, or end that piece at a lower age and let the closure go on.",
)
declare(
    "empty_select_year",
    "fit",
    cause="A policy year of the select period has no deaths.",
    effect="Its selection factor rests on half a death, and may be far too low or too high.",
    remedy="Shorten the select period, or give the factors with `select: {method: factors}`.",
)
declare(
    "unreported_deaths",
    "data",
    cause="By the delays between death and `report_date`, 1% or more of the period's deaths are not yet reported.",
    effect="The rates are too low by that share, those of the last year by more, and a trend is too steep.",
    remedy="Set `exposure.unreported: estimate`, or end the period well before the extract was taken.",
)
declare(
    "age_basis_differs",
    "analysis",
    cause="A standard table's title states another age basis than the study's ages have, or than it is declared with.",
    effect="Half a year of age is about 5% of q, and so of every ratio to that table.",
    remedy="Give the reference the `age_basis` that its title states. It is then converted.",
)
declare(
    "exposure_without_rates",
    "analysis",
    cause="The table of expected rates does not reach some ages or segments of the experience.",
    effect="Their exposure and deaths are left out of the ratios.",
    remedy="Extend the table, or leave them out on purpose with `where`.",
)
declare(
    "relative_to_own_table",
    "analysis",
    cause="Groups are compared by their ratios, but each group has an expected table of its own.",
    effect="`relative` then compares how the tables fit, not the groups' mortality.",
    remedy="Give the groups one table, by naming a `segment` of it, or for durations `basis: ultimate`.",
)
declare(
    "wide_groups",
    "analysis",
    cause="Actual is set against expected in an age group of over ten years, or in one that has age 0 among others.",
    effect="The group gets the rate at its middle age. That is 10% too low for twenty years, and far more for "
    "ages 0-4.",
    remedy="Use narrower groups, or leave that one out with `where`.",
)
