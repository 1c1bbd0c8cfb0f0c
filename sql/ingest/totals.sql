-- The rows of a file of sums that add up others, with their deaths and those of the rows they add up.
-- A row's key is its cells without the figures. In a total, the places with a word such as `all`, or with nothing, are
-- open. It adds up the rows that have its key in the other places, and fewer such words.
WITH split AS (
    SELECT source_row, list_transform(string_split(joined, chr(31)), lambda cell: trim(cell)) AS cells FROM {{rows}}
), keyed AS MATERIALIZED (
    SELECT
        source_row, cells,
        try_cast(replace(regexp_replace(cells[{{deaths}}], {{thousands}}, '\1', 'g'), ',', '.') AS DOUBLE) * {{times}}
            AS deaths,
        list_transform(cells, lambda cell, place: CASE
            WHEN list_contains({{measures}}, place) THEN ''
            -- A spreadsheet's row of totals may add up the ages and years too.
            WHEN try_cast(cell AS DOUBLE) > CASE WHEN list_contains({{ages}}, place) THEN 200 ELSE 2200 END
                AND NOT list_contains({{texts}}, place) THEN ''
            WHEN list_contains([{{stated}}], lower(cell)) THEN cell
            WHEN regexp_full_match(cell, {{word}}) OR cell = 'T' AND list_contains({{sexes}}, place) THEN chr(30)
            WHEN list_contains({{keys}}, place) OR regexp_matches(cell, '[a-df-zA-DF-Z]|^[eE]') THEN cell
            ELSE ''
        END) AS key,
        len(list_filter(key, lambda cell: cell = chr(30))) AS level
    FROM split
), candidates AS MATERIALIZED (
    SELECT
        source_row, cells, level,
        list_filter(range(1, len(key) + 1), lambda place: key[place] IN ('', chr(30))) AS open,
        list_filter(key, lambda cell: cell NOT IN ('', chr(30))) AS rest,
        sum(deaths) OVER (PARTITION BY key) AS deaths
    FROM keyed
    WHERE level > 0
), sums AS (
    SELECT open, list_filter(key, lambda cell, place: NOT list_contains(open, place)) AS rest, level, sum(deaths) AS deaths
    FROM keyed, (SELECT DISTINCT open FROM candidates)
    GROUP BY ALL
)
SELECT source_row, any_value(candidates.deaths), arg_min(sums.deaths, sums.level), any_value(candidates.cells)
FROM candidates JOIN sums USING (open, rest)
WHERE sums.level < candidates.level
GROUP BY source_row
ORDER BY source_row
