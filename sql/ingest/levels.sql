-- The values of one column, the cells whose rows it divides, and those of them in which all rows have one exposure.
WITH split AS MATERIALIZED (
    SELECT list_select(cells, {{keys}}::INTEGER[]) AS cell, trim(cells[{{place}}]) AS level, cells[{{base}}] AS base
    FROM (SELECT string_split(joined, chr(31)) AS cells FROM {{rows}})
)
SELECT (SELECT coalesce(list(level), []) FROM (SELECT DISTINCT level FROM split LIMIT 301)), count(*), count(*) FILTER (alike)
FROM (SELECT min(base) = max(base) AS alike FROM split GROUP BY cell HAVING min(level) < max(level))
