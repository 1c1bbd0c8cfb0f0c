-- Hardy's formula, R = (opening count + closing count + deaths) / 2. A count closes its own year and opens the next,
-- in which its lives are a year older, unless ages are by last birthday (`rate_year: age`).
WITH halves AS (
    SELECT {{dimensions}} age, year, in_force, deaths FROM placed WHERE outcome = 'counted'
    UNION ALL
    SELECT {{dimensions}} age + CAST(getvariable('rate_year') = 'calendar' AS INTEGER), year + 1, in_force, 0
    FROM placed
    WHERE reason IS NULL AND rule IS NULL
        AND year + 1 BETWEEN year(getvariable('first_day')) AND year(getvariable('last_day'))
        AND NOT omitted(year + 1)
)
SELECT
    {{dimensions}} age, age AS age_to, CAST(NULL AS INTEGER) AS issue_age, CAST(NULL AS INTEGER) AS duration, year,
    sum(in_force + deaths) / 2 AS exposure,
    sum(in_force) / 2 AS central_exposure,
    sum(deaths) AS deaths,
    CAST(NULL AS DOUBLE) AS amount_exposure,
    CAST(NULL AS DOUBLE) AS amount_deaths
FROM halves
GROUP BY ALL
HAVING sum(in_force + deaths) > 0;
