-- The cells of text with no header, cut at fixed places or at spaces.
SELECT source_row, cells, CASE WHEN line <> '' AND NOT ({{fits}}) THEN 'the line does not fit the layout' END AS fault
FROM (
    SELECT rowid + 1 AS source_row, line, {{cells}} AS cells
    FROM {{table}}
    WHERE rowid >= {{after}} AND rowid < {{last}}
)
