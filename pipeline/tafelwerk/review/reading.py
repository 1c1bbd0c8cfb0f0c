"""The doubts that arise while a file is read."""

from functools import partial

from tafelwerk.review.findings import declare

explain = partial(declare, topic="input")

explain(
    "accidents_only",
    cause="The standard table gives accidental deaths only.",
    effect="Its rates are a small part of all-cause mortality.",
    remedy="Use it for a table of that cause, and not for survival.",
)
explain(
    "age_assumed",
    cause="A file of policies has no birth date, and its column of ages does not say at which time it holds.",
    effect="If it is the age today or at exit, every rate stands at too high an age.",
    remedy="If it is the age at issue, name it as `issue_age` under `input.columns`.",
)
explain(
    "ages_in_steps",
    cause="The counts stand at every fifth age only, and each is read as a single age.",
    effect="If they are the first ages of groups, the rates stand two years too young: about 20% too high.",
    remedy="Label the groups as 20-24, or add a column `age_to`.",
)
explain(
    "mixed_date_order",
    cause="A few dates of a column have day and month the other way round from the rest.",
    effect="They are rejected. Others from the same source, with both numbers below 13, are misread by some months.",
    remedy="Export the file again with all dates as 2024-12-31.",
)
explain(
    "no_exit_dates",
    cause="The file has dates of death, but no other exits.",
    effect="Every other life is exposed to the end of the period. If some left earlier, the rates are too low.",
    remedy="Name the column of exits as `exit_date`. If lives leave only by death, acknowledge this.",
)
explain(
    "rival_column",
    cause="Two columns could hold the same thing, and one of them is read.",
    effect="If the other is meant, or holds a part of the values, the result is wrong.",
    remedy="Name the right one under `columns`.",
)
explain(
    "rows_by_cause",
    cause="The counts have a row for each cause of death, and rows of one age are added up.",
    effect="An exposure that is repeated for each cause counts several times, so the rates are far too low.",
    remedy="Give each cause a column instead, such as `accident_deaths`.",
)
explain(
    "select_by_attained_age",
    cause="A standard table lists its select rates by attained age, though its format says issue age.",
    effect="They are read by attained age. Other tools may give other select rates from the same file.",
    remedy="Confirm it with `columns: {age: Age}`, or overrule it with `columns: {issue_age: Age}`.",
)
explain(
    "total_differs",
    cause="A row of totals has other deaths than the rows that it adds up.",
    effect="The total is left out. Rows may be missing from the file.",
    remedy="Check that the file is complete.",
)
explain(
    "unknown_encoding",
    cause="The text is not Unicode, and does not look like a Western language.",
    effect="Names of segments and causes may be garbled. Numbers and dates are not affected.",
    remedy="Name the code page with `encoding`, or save the file as UTF-8.",
)
