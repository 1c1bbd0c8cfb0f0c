-- The rows with several deaths; those that repeat an earlier row in all but the deaths; those of them with so many
-- deaths that it is no chance; and the first that repeats.
SELECT count(*), count(*) FILTER (place > 1), count(*) FILTER (place > 1 AND deaths >= 20), min(source_row) FILTER (place > 1)
FROM (
    SELECT source_row, deaths, row_number() OVER (
        PARTITION BY list_filter(cells, lambda cell, index: index <> {{deaths}} OR deaths < 20) ORDER BY source_row
    ) AS place
    FROM (
        SELECT source_row, string_split(joined, chr(31)) AS cells,
            try_cast(replace(cells[{{deaths}}], ',', '.') AS DOUBLE) AS deaths
        FROM {{rows}}
    )
    WHERE deaths >= 2
)
