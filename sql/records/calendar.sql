-- Date arithmetic and plain forms, shared by all steps. An origin is the date from which rate years are counted.

-- Later than any date that passes the checks.
CREATE TEMP MACRO never() AS DATE '9000-01-01';

-- Time is added up in ticks, of which a year has 365 * 366. A day is then a whole number of them in any year, so the
-- sums are exact, in whatever order threads and workers add them.
CREATE TEMP MACRO ticks(days, year_days) AS CAST(days AS DOUBLE) * (365 * 366 // year_days);

CREATE TEMP MACRO possible(on_day) AS on_day BETWEEN DATE '1500-01-01' AND DATE '2200-12-31';

-- 1 in a leap year, else 0: a year that 25 divides must be a multiple of 16, and any other one of 4.
CREATE TEMP MACRO leap_day(in_year) AS CAST(in_year & (3 + 12 * CAST(in_year % 25 = 0 AS INTEGER)) = 0 AS INTEGER);

-- The origin's anniversary in a year. 29 February falls on 28 February in common years.
CREATE TEMP MACRO anniversary(origin, in_year) AS
    CASE
        WHEN day(origin) = 29 AND month(origin) = 2 THEN make_date(in_year, 3, 1) - 1
        ELSE make_date(in_year, month(origin), day(origin))
    END;

-- The calendar year in which the rate year that holds this day began.
CREATE TEMP MACRO year_begun(origin, on_day) AS
    year(on_day) - CAST(on_day < anniversary(origin, year(on_day)) AS INTEGER);

-- Completed calendar months. A month from the 31st is complete on the last day of a shorter month.
CREATE TEMP MACRO whole_months(since, on_day) AS
    12 * (year(on_day) - year(since)) + month(on_day) - month(since)
    - CAST(day(on_day) < day(since) AND day(on_day + 1) > 1 AS INTEGER);

-- The day on which so many months are complete.
CREATE TEMP MACRO months_on(since, months) AS CAST(since + to_months(CAST(months AS INTEGER)) AS DATE);

-- Age last or nearest birthday. An age that the file states is used only where there is no birth date.
CREATE TEMP MACRO age_at_issue(birth, issued, stated) AS
    coalesce((whole_months(birth, issued) + 6 * CAST(getvariable('age_nearest') AS INTEGER)) // 12, stated);

-- For the limit on age alone: where there is no birth date, the latest that the issue age allows.
CREATE TEMP MACRO birth_or_guess(birth, issued, age) AS
    coalesce(birth, issued - CAST(floor(least(greatest(age, 0), 999) * 365.25) AS INTEGER));

-- 126 years have at least this many days.
CREATE TEMP MACRO above_125(born, on_day) AS on_day - born >= 46020;

-- Whether a day lies in a span that starts on `since` and ends before `until`.
CREATE TEMP MACRO during(on_day, since, until) AS on_day >= since AND on_day < until;

-- The year to which the period assigns a day: from anniversary to anniversary, that in which its rate year began.
CREATE TEMP MACRO counting_year(origin, on_day) AS
    CASE WHEN getvariable('whole_years') THEN year_begun(origin, on_day) ELSE year(on_day) END;

CREATE TEMP MACRO omitted(in_year) AS
    len(getvariable('omitted_years')) > 0 AND list_contains(getvariable('omitted_years'), in_year);

-- An id without what a spreadsheet or another system changes in it: leading zeros, case, and a final .0
CREATE TEMP MACRO plain_id(id) AS lower(ltrim(CASE WHEN suffix(id, '.0') THEN id[:-3] ELSE id END, '0'));

CREATE TEMP MACRO plain_word(word) AS lower(regexp_replace(word, '[\s_-]+', '', 'g'));
