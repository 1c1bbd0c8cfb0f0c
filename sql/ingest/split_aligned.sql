-- Splits lines of aligned columns: at the columns' places if no value crosses one, else at each run of spaces.
SELECT
    source_row,
    CASE WHEN fits THEN [{{pieces}}] ELSE words END AS cells,
    CASE WHEN NOT fits AND len(words) <> {{width}} THEN 'the values do not line up with the header' END AS fault
FROM (SELECT *, {{fits}} AS fits, regexp_extract_all(line, '\S+') AS words FROM {{lines}})
