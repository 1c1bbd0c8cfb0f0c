-- Years with no deaths at ages where the years that have some suggest many: those ages, and the deaths expected there.
WITH cells AS (
    SELECT try_cast(year AS INTEGER) AS year, age, sum(deaths) AS deaths, sum({{base}}) AS lives
    FROM ({{rows}})
    WHERE problem IS NULL
    GROUP BY ALL
), compared AS (
    SELECT *, sum(deaths) OVER () AS all_deaths,
        lives * min(deaths / nullif(lives, 0)) FILTER (deaths > 0) OVER (PARTITION BY age) AS expected
    FROM cells
)
SELECT year, count(*), sum(expected), sum(expected) / (any_value(all_deaths) + sum(expected))
FROM compared
WHERE deaths = 0 AND expected > 15 AND year IS NOT NULL
GROUP BY year
ORDER BY 3 DESC, year
