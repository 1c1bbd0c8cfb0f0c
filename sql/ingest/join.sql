-- Deaths from one file beside exposures from another. Rows are numbered as in the file of deaths.
SELECT
    coalesce(d.source_row, e.source_row) AS source_row,
    CASE
        WHEN d.problem IS NOT NULL THEN d.problem
        WHEN e.problem IS NOT NULL THEN e.problem || ' (row ' || e.source_row || ' of ' || {{other}} || ')'
        WHEN e.source_row IS NULL THEN {{other}} || ' has no exposure for these deaths'
        WHEN d.source_row IS NULL THEN 'there are no deaths for this row of ' || {{other}}
    END AS problem,
    {{aside}} AS set_aside,
    {{keys}},
    {{measures}}
FROM ({{deaths}}) AS d
FULL JOIN ({{bases}}) AS e ON {{same}} AND d.age IS NOT NULL
