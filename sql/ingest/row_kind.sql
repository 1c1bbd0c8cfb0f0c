-- What each row is, and what is wrong with the way it is built.
SELECT *, CASE
    WHEN is_header THEN 'a repeated header'
    WHEN {{is_total}} THEN 'totals'
    WHEN is_comment OR source_row >= {{end}} THEN 'notes'
    WHEN is_unwanted THEN 'not chosen by `where`'
    ELSE 'record'
END AS kind,
CASE
    WHEN overflow IS NOT NULL THEN overflow
    WHEN size < {{shortest}} THEN 'the row has ' || size || ' cells, and the header {{width}}'
END AS fault
FROM {{table}}
WHERE NOT is_empty
