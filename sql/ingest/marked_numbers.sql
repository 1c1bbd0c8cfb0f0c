-- The distinct numbers of a column that have a point or a comma. One stands for all that are plainly fractions.
SELECT
    CASE
        WHEN contains(text, '.') AND strlen(text) - strpos(text, '.') <> 3 AND try_cast(text AS DOUBLE) IS NOT NULL
            THEN '1.5'
        WHEN contains(text, ',') AND strlen(text) - strpos(text, ',') <> 3
            AND try_cast(replace(text, ',', '.') AS DOUBLE) IS NOT NULL THEN '1,5'
        ELSE text
    END AS {{raw}},
    count(*) AS n,
    min(source_row) AS source_row
FROM (SELECT rtrim({{raw}}::VARCHAR) AS text, source_row FROM {{rows}})
WHERE contains(text, '.') OR contains(text, ',')
GROUP BY 1
