"""The doubts about a study of another decrement than death, and the checks that such a study does without."""

from collections.abc import Iterator

import polars as pl

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.records import Checked
from tafelwerk.review.findings import declare

OF_DEATHS_ALONE = ("deaths_thin_out", "deaths_at_year_end", "issues_near_birthdays", "cause_without_death")
"""Checks of the records that hold for human mortality only."""

declare(
    "partial_years",
    "data",
    cause="Lapses or other events heap at one end of the rate year, and the period cuts some of those years.",
    effect="A year cut at the start has its heap on too little exposure, and one cut at the end has exposure and no "
    "heap. Where the two do not cancel, the rate is off.",
    remedy="Count whole years with `period.anniversaries: true`.",
)
declare(
    "heaped_events",
    "data",
    cause="Lapses or other events heap at one end of the rate year. The daily method and a model's offset take their "
    "force as constant, and so does the exposure of lives that are there for a part of the year.",
    effect="Rates are off. Where all leave on the last day, the daily method gives 63% in place of 100%, and the "
    "annual method 95% if a tenth have left for other reasons during the year.",
    remedy="Use the annual method, which is the default, and `exposure.policy_months` for the rate of the heap alone. "
    "In a model, make the duration a factor.",
)
declare(
    "spike_by_policy_year",
    "fit",
    cause="A table of retirements or the like has a spike at some age, and its years run from policy anniversaries, "
    "or are converted to others.",
    effect="The spike stands a year of age too early, or is spread over two.",
    remedy="Count from birthday to birthday with `exposure: {rate_year: age}`.",
)
declare(
    "withdrawals_inferred",
    "data",
    cause="In a study of withdrawals on lists of those in force, many lives vanish between two lists with no exit.",
    effect="They count as withdrawals midway. Maturities and deaths among them make the rates too high, and a shock "
    "may be spread over two policy years.",
    remedy="Give all exits, with their dates and reasons, under `input.exits`.",
)


def other_exits(checked: Checked) -> Iterator[Notice]:
    """What only ends the observation. Records without a single event were misread."""
    plan = checked.plan
    decrement, many = plan.study.decrement, plan.study.words.many
    if plan.kind == "movements" and decrement == "withdrawal":
        yield Notice("note", "data", "If `withdrawals` is net of late entries, the rates are too low by those.")
    if (statuses := checked.profiles.get("statuses")) is None:
        return
    others = statuses.filter(~pl.col("value").is_in([decrement, "active"])).group_by("value").agg(pl.sum("records"))
    listed = ", ".join(f"{name} ({count:,})" for name, count in others.sort("value").rows()) or "none"
    if not checked.input_deaths:
        raise TafelwerkError(
            f"No record has the outcome `{decrement}`, so there are no {many}. Other exits: {listed}.",
            f"List its codes under `input.status`, as in {{{decrement}: [CODE]}}. If a column has only its dates, list "
            "that header there, and as `exit_date` under `input.columns`.",
        )
    message = f"The study counts {many}. Other exits only end the observation. The input has: {listed}."
    yield Notice("note", "data", message)
