-- Fills a column's empty cells from the last value above them. Empty rows and headers neither give nor take one.
UPDATE {{table}} AS rows SET {{column}} = above.value
FROM (
    SELECT source_row, last_value({{column}} IGNORE NULLS) OVER (ORDER BY source_row) AS value
    FROM {{table}}
    WHERE NOT (is_empty OR is_header)
) AS above
WHERE rows.source_row = above.source_row
