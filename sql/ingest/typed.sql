-- Types each value. One that cannot be read becomes null, and the row's first such value is named in `problem`.
WITH parsed AS (
    SELECT *, {{parsed}} FROM {{rows}}
), checked AS (
    SELECT *, {{values}} FROM parsed
)
SELECT source_row, CASE WHEN fault IS NOT NULL THEN fault {{problems}} END AS problem, {{results}}
FROM checked
