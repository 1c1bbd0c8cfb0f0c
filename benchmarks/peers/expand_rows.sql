-- The usual way in SQL: a row for each policy year, then sums. No checks, no amounts, no split at 1 January.
WITH years AS (
    SELECT *, unnest(range(year(last_day) - year(issue_date) + 1)) AS duration FROM policies
),
dated AS (
    SELECT
        *,
        CAST(issue_date + to_years(CAST(duration AS INTEGER)) AS DATE) AS begins,
        CAST(issue_date + to_years(CAST(duration + 1 AS INTEGER)) AS DATE) AS ends
    FROM years
)
SELECT
    sex, issue_age, duration,
    sum(CASE WHEN died THEN 1 ELSE (least(ends, last_day + 1) - begins) / (ends - begins) END) AS exposure,
    count(*) FILTER (died AND last_day < ends) AS deaths
FROM dated
WHERE begins <= last_day
GROUP BY ALL;
