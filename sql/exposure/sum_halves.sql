-- As sum_days.sql, for a year of two halves. Only a census by age last birthday has a birthday in it, at mid-year.
WITH halves AS (
    SELECT
        {{dimensions}} origin_age, amount, weight,
        year(origin) AS origin_year,
        CAST(getvariable('rate_year') = 'age' AS INTEGER) AS lead,
        start // 2 AS first_year,
        start % 2 AS entry,
        (stop - 1) // 2 AS last_year,
        (stop - 1) % 2 + 1 AS exit
    FROM {{timed}}
    WHERE start < stop
)
SELECT
    {{dimensions}} origin_age, origin_year, 0 AS shifts,
    2 * first_year + CAST(entry >= lead AS INTEGER) AS first_slot,
    2 * last_year + CAST(exit > lead AS INTEGER) AS last_slot,
    {{sums}}
FROM halves
GROUP BY ALL;
