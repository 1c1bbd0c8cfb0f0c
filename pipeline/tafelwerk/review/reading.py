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
    cause="Counts or rates stand at every fifth or tenth age only, and each is read as a single age.",
    effect="If they are of whole groups, counts give rates 20% too high, and a table's rates are five times too high.",
    remedy="Say which it is with `abridged: true` or `abridged: false`.",
)
explain(
    "contradicts_file",
    cause="A table's rates do not give the survivors or the life expectancies that the file prints beside them.",
    effect="A column, a scale or the length of a step is misread, or the columns belong to different tables.",
    remedy="Check the columns with `tafelwerk inspect`. Name the right ones under `columns`, and the scale with `per`.",
    implausible=True,
)
explain(
    "deaths_after_exit",
    cause="Many deaths in the file of exits lie after their policy had ended, or had left the lists.",
    effect="They are not counted. If the policy was closed because of the death, the rates are too low.",
    remedy="Correct the policy's exit date, or leave it empty where the file of exits has the death.",
)
explain(
    "reinstatement_not_followed",
    cause="A policy and its exits tell of more lapses and reinstatements than one record holds, or disagree on them.",
    effect="Time in force after a reinstatement is left out, or the exit that ends it is.",
    remedy="Give the policy a further record for each reinstatement, with that `reinstatement_date`.",
)
explain(
    "deaths_from_rates",
    cause="A note: the counts have a rate and an exposure, but no deaths.",
    effect="The deaths are their product, and are only as exact as the rate is printed.",
    remedy="Make sure that the rate is the crude one. A graduated rate would pass every test of fit.",
)
explain(
    "exposure_assumed",
    cause="A note: the header of the exposure does not say whether it is initial or central, and initial is taken.",
    effect="If it is years lived, q is too high by about q/2 of itself: 5% where q is 0.1.",
    remedy="Name the column as `exposure` or as `central_exposure` under `columns`.",
)
explain(
    "exposure_misnamed",
    cause="The study names a column as `exposure`, which is initial, but its header says that it is central.",
    effect="q is too high by about q/2 of itself: 5% where q is 0.1.",
    remedy="Name the column as `central_exposure` under `columns`.",
)
explain(
    "groups_overlap",
    cause="Age groups overlap, in rows that some unread column tells apart, or there are two open groups.",
    effect="If one group includes the lives of another, they count twice.",
    remedy="Choose one set of rows with `input.where`.",
)
explain(
    "instants_without_zone",
    cause="The dates have times in the late evening and no time zone, as local midnights have when stored as UTC.",
    effect="Every date is a day early, which moves events across birthdays and the ends of the period.",
    remedy="Name the local zone as `time_zone`.",
)
explain(
    "list_date_ambiguous",
    cause="A list is dated by a name or title such as 01-07-2020. Neither the other lists' names nor its rows tell "
    "whether the day or the month comes first, and the day is taken. Or only its year is read, beside something that "
    "may be a month, as in `set 2020` or `6_2020`, and 31 December is taken.",
    effect="If another day is meant, exposure lies at the wrong ages and in the wrong years, and deaths near the "
    "first and the last list are wrongly counted or left out.",
    remedy="Write the date with the year first, as 2020-07-01. Or give every list its `snapshot_date` under "
    "`constants`.",
)
explain(
    "list_incomplete",
    cause="Far more lives vanish from one list to the next, with no exit, than between the other lists.",
    effect="If the later list is incomplete, those lives lose exposure while their deaths still count.",
    remedy="Complete that list, or leave it out of `input.files`.",
)
explain(
    "marks_for_dates",
    cause="The date of death is empty for some lives and a mark such as 1900-01-01 for others.",
    effect="Both are read as alive. If the mark means a death on an unknown day, the rates are too low.",
    remedy="Fill in those dates. If there is a column of statuses, name it as `status`.",
)
explain(
    "sections_added",
    cause="A file of counts has its sexes one under the other, each under a row with its name.",
    effect="They make one table.",
    remedy="Save each as a file with the header, and give its sex under `input.constants`.",
)
explain(
    "years_differ",
    cause="By their headers, the deaths are of several years and the population of one.",
    effect="The rates are as many times too high.",
    remedy="Multiply the population by the number of years, in the file or with `input.query`.",
)
explain(
    "year_without_deaths",
    cause="A year has 0 or a dash for deaths at ages where the other years have many.",
    effect="If they are not known yet, the year adds exposure and no deaths, and the rates are too low.",
    remedy="Leave that year out with `exposure.omit_years` or `period`.",
)
explain(
    "other_lives",
    cause="A column of the exits that is not read names spouses or children.",
    effect="Their deaths count as those of the insured, so the rates are too high.",
    remedy="Leave those rows out, in the file or with `input.query`.",
)
explain(
    "listed_after_exit",
    cause="Many lives stand in lists that are dated after their exit.",
    effect="Those rows are set aside. If the lists are dated too late, exposure lies in the wrong years.",
    remedy="Give each list its date as `snapshot_date` under `constants`.",
)
explain(
    "lists_joined",
    cause="A note: how lives enter and leave between two lists of those in force.",
    effect="Those who vanish with no exit leave midway. Deaths that were never reported are among them.",
    remedy="Give all known exits under `input.exits`.",
)
explain(
    "lives_repeat",
    cause="Several rows seem to be the same life, and no id is read that would show it.",
    effect="Such lives and their deaths count once for each row.",
    remedy="Name the id as `policy_id`. For rows at several dates, add `exposure: {repeated: newest}`.",
)
explain(
    "merged_cells",
    cause="Numbers in a sheet are merged over several rows.",
    effect="Each is read in its first row only, and the other rows lack it.",
    remedy="Unmerge the cells, and fill in each row.",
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
    "open_last_age",
    cause="A finished table ends in a group such as 85+, or leaps to q = 1 at an age that many still reach.",
    effect="An open group is continued along the table's trend, which is an assumption. A leap is left as it is, and "
    "if it stands for a group, life expectancies and annuities are too low.",
    remedy="Keep the file's column `ex` or `mx`, which then decides the rest of the table. For a closure of your own, "
    "end an `observed` piece before that age.",
)
explain(
    "read_from_name",
    cause="A note: the sex, or the date of a list, is taken from a title or from the name of a file or sheet.",
    effect="It holds for every row there. A year, a quarter or a month stands for its last day.",
    remedy="Overrule it under `constants`.",
)
explain(
    "rival_column",
    cause="Two columns could hold the same thing, and one of them is read.",
    effect="If the other is meant, or holds a part of the values, the result is wrong.",
    remedy="Name the right one under `columns`.",
)
explain(
    "rival_sheet",
    cause="A sheet that is not read has the same headers as one that is.",
    effect="If it holds the exits, or those in force, the rates are far too low or too high.",
    remedy="List both under `sheet`.",
)
explain(
    "row_limit",
    cause="The file ends exactly at row 65,536 or 1,048,576, where a spreadsheet ends.",
    effect="The rest of the extract may be missing. If it was sorted, the rates are biased.",
    remedy="Export it again as CSV or Parquet, without a spreadsheet.",
)
explain(
    "rows_added_up",
    cause="A note: several rows of counts belong to one cell, and differ in a column that is not read.",
    effect="They are added up into one table.",
    remedy="Keep them apart with `by`, or choose some with `input.where`.",
)
explain(
    "rows_by_cause",
    cause="The counts have a row for each cause of death, or the like, and rows of one age are added up.",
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
    "time_unit_assumed",
    cause="The time of follow-up is read in years, and gives far fewer deaths than usual. "
    "In another unit it would not.",
    effect="If it is in months or days, the rates are 12 or 365 times too low.",
    remedy="Say which it is with `exposure.time_unit`.",
)
explain(
    "total_differs",
    cause="A row of totals has other deaths than the rows that it adds up.",
    effect="The total is left out. Rows may be missing from the file.",
    remedy="Check that the file is complete.",
)
explain(
    "total_left_out",
    cause="A note: one value of a column has, at every age, the sum of the figures of its other values.",
    effect="Its rows are left out as totals.",
    remedy="If it is a group of its own, name that column in `by`.",
)
explain(
    "unknown_encoding",
    cause="The text is not Unicode, and does not look like a Western language.",
    effect="Names of segments and causes may be garbled. Numbers and dates are not affected.",
    remedy="Name the code page with `encoding`, or save the file as UTF-8.",
)
explain(
    "unused_columns",
    cause="A note: these columns of the file are not read.",
    effect="None, unless one of them should be.",
    remedy="Name a column under `columns`, or use it in `by`.",
)
explain(
    "unused_sheets",
    cause="A note: these sheets of the workbook are not read.",
    effect="None, unless one of them should be.",
    remedy="Choose with `sheet`, which takes a list too.",
)
explain(
    "weights_unread",
    cause="A column that is not read seems to say how many lives a row stands for.",
    effect="Each row counts as one life, so the rates are far off.",
    remedy="Name it as `weight` under `columns`.",
)
explain(
    "whole_ages",
    cause="All ages of the spells are whole numbers, and are read as exact ages.",
    effect="If they are ages last birthday, deaths fall a year too young and exposure half a year: rates about 5% "
    "too high.",
    remedy="Say which it is with `age_basis: last` or `age_basis: exact` under `input`.",
)
