-- The level of one column whose two figures are, age for age, the sums of its other levels, with its rows.
-- Half a per cent allows for rounding, and for lives whose level is not known.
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
), sums AS (
    SELECT level, age, sum(figures[1]) AS a, sum(figures[2]) AS b,
        sum(a) OVER (PARTITION BY age) AS all_a, sum(b) OVER (PARTITION BY age) AS all_b
    FROM split
    WHERE (SELECT count(DISTINCT level) FROM split) BETWEEN 3 AND {{most}}
    GROUP BY level, age
), totals AS (
    SELECT level
    FROM sums
    GROUP BY level
    HAVING sum(abs(all_a - 2 * a)) <= 0.005 * sum(a) AND sum(abs(all_b - 2 * b)) <= 0.005 * sum(b) AND sum(b) > 0
        AND 2.5 * sum(a) > (SELECT sum(a) FROM sums)
        AND (SELECT count(DISTINCT level) FROM sums WHERE a > 0) >= 3
        AND (count(*) >= 3 OR sum(abs(all_a - 2 * a) + abs(all_b - 2 * b)) <= 1e-5 * sum(a + b) AND sum(b) > 100)
)
SELECT level, list(source_row) FROM split JOIN totals USING (level) GROUP BY level
