-- What tells whether the writer of a file leaves out empty last cells.
SELECT
    count(*) AS n_rows,
    count(*) FILTER (size < {{width}}) AS short,
    count(*) FILTER (ends_empty) AS padded
FROM {{table}}
WHERE source_row < {{end}} AND NOT is_header AND NOT is_empty
