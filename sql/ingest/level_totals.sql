-- Two figures for each level of one column and each age, with their rows, in the order of the file.
WITH split AS MATERIALIZED (
    SELECT
        source_row,
        trim(cells[{{place}}]) AS level,
        coalesce(cells[{{age}}], '') AS age,
        list_transform([cells[{{first}}], cells[{{second}}]], lambda cell: coalesce(try_cast(
            CASE WHEN regexp_full_match(trim(cell), '[1-9]\d{0,2}([,.'' ]\d{3})+') AND NOT regexp_full_match(cell, '\d+\.\d+')
                THEN regexp_replace(cell, '\D', '', 'g') ELSE replace(cell, ',', '.') END
        AS DOUBLE), 0)) AS figures
    FROM (SELECT source_row, string_split(joined, chr(31)) AS cells FROM {{rows}})
)
SELECT level, age, sum(figures[1]) AS a, sum(figures[2]) AS b, list(source_row) AS rows
FROM split
WHERE (SELECT count(DISTINCT level) FROM split) BETWEEN 3 AND {{most}}
GROUP BY level, age
ORDER BY min(source_row)
