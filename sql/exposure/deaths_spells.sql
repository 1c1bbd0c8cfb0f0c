-- The deaths by age and cause, and the rest of their year of age. A death at an exact age belongs to the year just
-- ended, unless the spell has no length and so never was in that year. A retirement at exactly 65 belongs to 65.
WITH deaths AS (
    SELECT
        *,
        CAST(
            CASE WHEN entry_age = exit_age OR getvariable('at_age_attained') THEN floor(exit_age) ELSE ceil(exit_age) - 1 END
            AS INTEGER
        ) AS age,
        ticks(age + 1 - exit_age, 1) * coalesce(weight, 1) AS rest
    FROM placed
    WHERE outcome = 'counted' AND deaths > 0
)
SELECT
    {{dimensions}} 0 AS origin_age, age AS duration, CAST(NULL AS INTEGER) AS year,
    coalesce(cause, 'unknown') AS cause,
    sum(deaths) AS deaths,
    sum(amount * deaths) AS amount_deaths,
    sum(rest) AS lives,
    sum(amount * rest) AS amount,
    sum(amount * amount * rest) AS squared
FROM deaths
GROUP BY ALL;
