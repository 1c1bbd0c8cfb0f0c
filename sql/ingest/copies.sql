-- The rows with several deaths, those of them that repeat an earlier row cell for cell, and the first that does.
SELECT count(*), count(*) FILTER (place > 1), min(source_row) FILTER (place > 1)
FROM (
    SELECT source_row, row_number() OVER (PARTITION BY joined ORDER BY source_row) AS place
    FROM {{rows}}
    WHERE try_cast(replace(string_split(joined, chr(31))[{{deaths}}], ',', '.') AS DOUBLE) >= 2
)
