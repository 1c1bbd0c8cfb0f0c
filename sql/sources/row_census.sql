-- What tells whether the writer of a file leaves out empty last cells, and which rows are no records.
SELECT
    count(*) FILTER (NOT {{aside}}) AS records,
    count(*) FILTER (NOT {{aside}} AND size < {{width}}) AS short,
    count(*) FILTER (NOT {{aside}} AND ends_empty) AS padded,
    count(*) FILTER ({{aside}}) AS left_out,
    min(source_row, 6) FILTER ({{aside}}) AS first_left_out
FROM {{table}}
