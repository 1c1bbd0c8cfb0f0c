-- How a file's rows are built: the fewest words for a total in any, and whether its writer leaves out empty last cells.
SELECT
    coalesce(min(totals) FILTER (NOT is_ragged), 0) AS fewest_totals,
    count(*) AS n_rows,
    count(*) FILTER (size < {{width}}) AS short,
    count(*) FILTER (ends_empty) AS padded
FROM {{table}}
WHERE source_row < {{end}} AND NOT is_header AND NOT is_empty
