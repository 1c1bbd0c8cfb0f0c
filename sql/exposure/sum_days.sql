-- Exposure without a row for each policy year: a stint adds one entry and one exit to a small grouped table.
-- The anniversary cuts each calendar year y into slot 2y before it and slot 2y + 1 from it on. Within a group all
-- stints pass through the same slots, so sums of their days are enough to measure every slot (see running.py).
WITH days AS (
    SELECT
        {{dimensions}} origin_age, amount, weight,
        start < stop AS has_days,
        year(origin) AS origin_year,
        dayofyear(origin) - 1 AS origin_day,
        year(start) AS first_year,
        dayofyear(start) - 1 AS entry,       -- days of the first year before the stint
        year(stop - 1) AS last_year,
        dayofyear(stop - 1) AS exit          -- days of the last year up to the stint's end
    FROM {{timed}}
),
classed AS (
    SELECT
        *,
        -- 1 if the anniversary comes a day later in leap years: from 29 February on.
        CAST(origin_day >= 59 AS INTEGER) AS shifts,
        -- Days before the anniversary in a common year.
        origin_day - shifts * leap_day(origin_year) AS lead
    FROM days
)
SELECT
    {{dimensions}} origin_age, origin_year, shifts,
    2 * first_year + CAST(entry >= lead + shifts * leap_day(first_year) AS INTEGER) AS first_slot,
    2 * last_year + CAST(exit > lead + shifts * leap_day(last_year) AS INTEGER) AS last_slot,
    {{sums}}
FROM classed
GROUP BY {{dimensions}} origin_age, origin_year, shifts, first_slot, last_slot, has_days
-- Not a WHERE, which DuckDB would push down by working out `start` and `stop` a second time.
HAVING count(*) * CAST(has_days AS INTEGER) > 0;
