-- What each row is. A word such as `total` or `all` makes a row a total only if other rows have fewer such words.
SELECT *, CASE
    WHEN is_header THEN 'a repeated header'
    WHEN totals > {{fewest_totals}} THEN 'totals'
    WHEN is_comment OR source_row >= {{end}} THEN 'notes'
    ELSE 'record'
END AS kind,
CASE
    WHEN overflow IS NOT NULL THEN overflow
    WHEN size < {{shortest}} THEN 'the row has ' || size || ' cells, and the header {{width}}'
END AS fault
FROM {{table}}
WHERE NOT is_empty
