-- What the numbers of each column show of their decimal mark.
-- 1.5 can be read with a point only, and 1.234,5 with a comma only. 1.234 can be read with either, unless the column
-- is one of small numbers, which need no thousands mark.
WITH tried AS (
    SELECT *, regexp_full_match(value, {{point}}) AS as_point, regexp_full_match(value, {{comma}}) AS as_comma
    FROM ({{values}}) AS v (name, value, small, n, source_row)
    WHERE value NOT IN ('.', ',') AND (contains(value, '.') OR contains(value, ','))
)
SELECT
    name,
    coalesce(sum(n) FILTER (as_point AND (NOT as_comma OR small AND contains(value, '.'))), 0) AS point,
    coalesce(sum(n) FILTER (as_comma AND (NOT as_point OR small AND contains(value, ','))), 0) AS comma,
    min((source_row, value)) FILTER (as_point AND as_comma AND NOT small AND contains(value, '.')) AS unclear_point,
    min((source_row, value)) FILTER (as_point AND as_comma AND NOT small AND contains(value, ',')) AS unclear_comma
FROM tried
GROUP BY name
