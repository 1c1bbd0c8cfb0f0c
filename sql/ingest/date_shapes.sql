-- The shapes that the dates of each column have, and what they show of the order of day and month.
-- Each distinct value is looked at once.
WITH shaped AS (
    SELECT *, CASE {{shapes}} END AS shape
    FROM ({{values}}) AS v (name, value, n, source_row)
    WHERE value IS NOT NULL AND NOT ({{settled}})
), split AS (
    SELECT *, regexp_extract(
        CASE WHEN shape = 'compact, year last' THEN regexp_replace(value, '(\d\d)\d{4}\s*$', '-\1') ELSE value END,
        '^\s*(?:\d{4}\D+)?(\d+)\D+(\d+)', ['a', 'b']
    ) AS pair
    FROM shaped
    WHERE shape IS NOT NULL
), judged AS (
    SELECT
        *, try_cast(pair.a AS INTEGER) AS a, try_cast(pair.b AS INTEGER) AS b,
        a BETWEEN 1 AND 12 AND b BETWEEN 1 AND 12 AND a <> b AS unclear
    FROM split
)
SELECT
    name, shape, sum(n) AS n, min(source_row) AS first_row, arg_min(value, (source_row, value)) AS first_value,
    coalesce(sum(n) FILTER (a BETWEEN 13 AND 31 AND b BETWEEN 1 AND 12), 0) AS day_first,
    coalesce(sum(n) FILTER (b BETWEEN 13 AND 31 AND a BETWEEN 1 AND 12), 0) AS month_first,
    coalesce(sum(n) FILTER (unclear), 0) AS n_unclear,
    min(source_row) FILTER (unclear) AS unclear_row,
    arg_min(value, (source_row, value)) FILTER (unclear) AS unclear_value
FROM judged
GROUP BY name, shape
ORDER BY name, shape
